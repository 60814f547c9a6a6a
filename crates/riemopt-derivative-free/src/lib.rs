//! Searches on Riemannian manifolds that go by the cost alone.
//!
//! [`NelderMead`], [`ParticleSwarm`] and [`Cmaes`] evaluate no gradient. Each runs its Euclidean method
//! on `f ∘ R`, where R is the retraction at a centre that follows the search, so it needs no logarithm.
//! [`BasinHopping`] looks for the lowest of many local minima, with any solver for the descents.
//!
//! # Convergence
//!
//! The residual of the first three is the size of the search: of the simplex, the swarm or the
//! distribution. A search can contract where there is no minimum, on a sharp ridge above all. So a run
//! converges only when a fresh search, which starts beside the best point and does not know it, ends
//! at the same cost. If several in a row end higher, or the cost is flat there, the run has stalled. With
//! no tolerance set, each search goes on until its costs differ by rounding alone. Costs cannot tell a plateau
//! from a family of minima, so a point from which nothing falls within a typical step counts as a minimum.

mod basin_hopping;
mod chart;
mod cmaes;
mod nelder_mead;
mod particle_swarm;
mod search;
mod verdict;

pub use basin_hopping::BasinHopping;
pub use cmaes::Cmaes;
pub use nelder_mead::NelderMead;
pub use particle_swarm::ParticleSwarm;
