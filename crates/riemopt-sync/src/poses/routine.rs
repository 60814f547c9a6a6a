//! The routine.

use ndarray::{Array1, Array2, Array3, Axis};
use riemopt_core::{Error, Method, Options, Result, Solution};
use serde::{Deserialize, Serialize};

use super::graph::Graph;
use super::measurement::Motion;
use super::part::Part;
use super::relaxation::OfPoses;
use super::{PoseMeasurement, residuals};
use crate::Certificate;
use crate::certificate::median;
use crate::stages::Stages;
use crate::staircase::climb;

/// A term looks like an outlier's if it is this many times the median, and beyond what its information allows.
const OUTLYING: f64 = 50.0;

/// Among thousands of true terms, some exceed the χ² of one in a thousand. This many times that is one in a million.
const AMONG_MANY: f64 = 2.0;

/// Finds the poses that agree best with measurements between them, from no initial guess.
///
/// It minimizes `Σ κ‖Rⱼ − RᵢRᵢⱼ‖² + τ‖tⱼ − tᵢ − Rᵢtᵢⱼ‖²` and proves the minimum global, as
/// [`Synchronization`](crate::Synchronization) does for rotations. With the blocks of the information matrix,
/// `τ = d / tr I_t⁻¹`, and `κ` is `I_R` in the plane and `3 / (2 tr I_R⁻¹)` in space.
///
/// ```
/// use riemopt_core::ndarray::{Array2, array};
/// use riemopt_sync::{PoseMeasurement, Poses};
///
/// let ahead = |from, to, way| PoseMeasurement::relative(from, to, Array2::eye(2), array![way, 0.0]);
/// let found = Poses::new().compute(&[ahead(0, 1, 1.0), ahead(1, 2, 1.0), ahead(0, 2, 2.3)])?;
/// assert!(found.certificate.certified && (found.solution.point[[2, 0, 2]] - 2.2).abs() < 1e-9);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Poses {
    options: Options,
    robust: bool,
    doubts_odometry: bool,
    refine: bool,
    max_rank: Option<usize>,
    seed: u64,
    pub(super) places: Vec<Place>,
}

#[derive(Clone, Debug)]
pub(super) struct Place {
    pub(super) id: u64,
    pub(super) rotation: Option<Array2<f64>>,
    pub(super) translation: Array1<f64>,
    pub(super) is_fixed: bool,
}

/// The result of [`Poses`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Trajectory {
    /// The poses as matrices `[R t; 0 1]`, with their chordal cost over the measurements that were kept.
    pub solution: Solution<Array3<f64>>,
    /// The id of each pose, ascending.
    pub ids: Vec<u64>,
    /// The position of each landmark, as a row.
    pub landmarks: Array2<f64>,
    /// The id of each landmark, ascending.
    pub landmark_ids: Vec<u64>,
    /// What is proved about that cost. Refined poses minimize another, and so are seldom certified.
    pub certificate: Certificate,
    /// The measurements that a robust run rejected.
    pub outliers: Vec<usize>,
    /// `Σ rᵀIr`, after a refinement.
    pub chi_squared: Option<f64>,
}

riemopt_core::configure!(Poses);

impl Poses {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// First rejects the measurements that are not [trusted](PoseMeasurement::trusted) and whose χ² exceeds its
    /// quantile of 0.999, by graduated non-convexity from the odometry.
    #[must_use]
    pub fn robust(self, robust: bool) -> Self {
        Self { robust, ..self }
    }

    /// Whether a robust run keeps the first edge between poses with neighbouring ids, as it does by default.
    #[must_use]
    pub fn trust_odometry(self, trusts: bool) -> Self {
        Self {
            doubts_odometry: !trusts,
            ..self
        }
    }

    /// Goes on to a minimum of `Σ rᵀIr`, with the whole information matrices and the logarithm r of each error on SE(d).
    #[must_use]
    pub fn refine(self, refine: bool) -> Self {
        Self { refine, ..self }
    }

    /// Holds a pose, or without a rotation a landmark. A part of the graph that has neither this nor a prior has its
    /// first pose at the identity.
    #[must_use]
    pub fn fixed(
        mut self,
        id: u64,
        rotation: Option<Array2<f64>>,
        translation: Array1<f64>,
    ) -> Self {
        self.places.push(Place {
            id,
            rotation,
            translation,
            is_fixed: true,
        });
        self
    }

    /// See [`Synchronization::max_rank`](crate::Synchronization::max_rank).
    #[must_use]
    pub fn max_rank(self, rank: usize) -> Self {
        Self {
            max_rank: Some(rank),
            ..self
        }
    }

    /// The seed of the random vectors in a certificate. The default is 0.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Solves a graph, which may have several parts.
    pub fn compute(&self, measurements: &[PoseMeasurement]) -> Result<Trajectory> {
        self.compute_naming(measurements, &|index| format!("measurement {index}"))
    }

    pub(super) fn compute_naming(
        &self,
        measurements: &[PoseMeasurement],
        name: &dyn Fn(usize) -> String,
    ) -> Result<Trajectory> {
        self.options.validate()?;
        let (graph, mut stages) = (
            self.graph(measurements)?,
            Stages::new(&self.options, Method::TrustRegion),
        );
        let (mut kept, mut outliers): (Vec<_>, _) = ((0..measurements.len()).collect(), Vec::new());
        if self.robust {
            outliers = super::outliers::find(&graph, &mut stages)?;
            kept.retain(|k| outliers.binary_search(k).is_err());
        }
        let (mut solution, mut certificate) = self.solve(&graph, &kept, &mut stages)?;
        let mut warnings = std::mem::take(&mut solution.warnings);
        warnings.extend(doubts(&graph, &kept, &solution.point, self.robust, name));
        if outliers.len() > 1 && super::outliers::are_most(&graph, &outliers) {
            warnings.push("Most loop closures were rejected. If they are true, the odometry has drifted too far, or the information matrices are too large.".into());
        }
        let mut chi_squared = None;
        if self.refine {
            let mut options = stages.remaining(0.0);
            (options.tolerance, options.absolute_tolerance) = (self.options.tolerance, None);
            let refined = residuals::minimize(&graph, &kept, &solution.point, false, options)?.0;
            let cost = kept
                .iter()
                .map(|&k| graph.records[k].cost(&refined.point))
                .sum();
            certificate.certified &= cost
                <= solution.cost * (1.0 + crate::certificate::RELATIVE_GAP) + f64::EPSILON.powi(2);
            (solution.point, solution.cost, chi_squared) =
                (refined.point.clone(), cost, Some(2.0 * refined.cost));
            solution.stop_reason = stages.count(refined).stop_reason;
        }
        let (d, poses) = (graph.d, std::mem::take(&mut solution.point));
        let (poses, landmarks) = poses[1..].split_at(graph.ids.len());
        solution.warnings = warnings;
        Ok(Trajectory {
            solution: stages.finish(solution.map(|_| {
                Array3::from_shape_fn((poses.len(), d + 1, d + 1), |(k, i, j)| {
                    poses[k].entry(d, i, j)
                })
            })),
            landmarks: Array2::from_shape_fn((landmarks.len(), d), |(k, i)| {
                landmarks[k].translation[i]
            }),
            ids: graph.ids,
            landmark_ids: graph.landmark_ids,
            certificate,
            outliers,
            chi_squared,
        })
    }

    fn graph<'a>(&self, measurements: &'a [PoseMeasurement]) -> Result<Graph<'a>> {
        let mut graph = Graph::new(measurements, !self.doubts_odometry)?;
        let rank = self.max_rank.unwrap_or(graph.d);
        Error::require(
            rank >= graph.d,
            "the highest rank",
            rank,
            format_args!("at least {}", graph.d),
        )?;
        for place in &self.places {
            let node = graph.node(place.id).ok_or_else(|| {
                Error::invalid(
                    "a fixed id",
                    place.id,
                    "that of a measured pose or landmark",
                )
            })?;
            let is_whole = place.rotation.is_some() || node > graph.ids.len() || !place.is_fixed;
            Error::require(is_whole, "the rotation of a fixed pose", "missing", "given")?;
            graph.guesses[node] =
                Motion::checked(graph.d, place.rotation.as_ref(), &place.translation)?;
            graph.is_fixed[node] |= place.is_fixed;
        }
        Ok(graph)
    }

    /// The chordal minimum of each part, and the sum of their costs and bounds.
    fn solve(
        &self,
        graph: &Graph<'_>,
        records: &[usize],
        stages: &mut Stages,
    ) -> Result<(Solution<Vec<Motion>>, Certificate)> {
        let (mut poses, mut total) = (graph.guesses.clone(), None::<Solution<()>>);
        let mut proved = Certificate {
            certified: true,
            lower_bound: 0.0,
        };
        for piece in graph
            .pieces(records)
            .into_iter()
            .filter(|piece| !piece.links.is_empty())
        {
            let part = Part::new(graph.d, piece.nodes.len(), piece.links)?;
            let mut problem = OfPoses::new(&part, self.seed);
            let (stage, certificate, _) =
                climb(&mut problem, stages, part.start()?, self.max_rank)?;
            place(&part, &stage.point, &piece.nodes, piece.anchor, &mut poses)?;
            proved.certified &= certificate.certified;
            proved.lower_bound += certificate.lower_bound;
            let mut stage = stage.map(drop);
            stage.warnings.extend(problem.is_too_dense.then(|| {
                "The graph fills in too much for the factorization that a certificate needs."
                    .to_owned()
            }));
            if let Some(earlier) = total {
                (stage.cost, stage.residual) = (
                    stage.cost + earlier.cost,
                    stage.residual.hypot(earlier.residual),
                );
                stage.stop_reason = if earlier.converged() {
                    stage.stop_reason
                } else {
                    earlier.stop_reason
                };
                stage.warnings.extend(earlier.warnings);
            }
            total = Some(stage);
        }
        let total = total.ok_or_else(|| {
            Error::invalid(
                "the information of every measurement",
                "zero",
                "positive for some",
            )
        })?;
        Ok((total.map(|()| poses), proved))
    }
}

/// Writes the poses of a part's nodes, with the first at `anchor`. The world itself stays.
pub(super) fn place(
    part: &Part,
    rotations: &Array3<f64>,
    nodes: &[usize],
    anchor: Motion,
    poses: &mut [Motion],
) -> Result<()> {
    let translations = part.evaluate(rotations)?.1;
    let own = |k: usize| Motion::of(rotations.index_axis(Axis(0), k), &translations.row(k));
    let outward = anchor.then(own(0).inverse());
    nodes
        .iter()
        .enumerate()
        .skip(1)
        .for_each(|(k, &node)| poses[node] = outward.then(own(k)));
    Ok(())
}

fn doubts(
    graph: &Graph<'_>,
    kept: &[usize],
    poses: &[Motion],
    is_robust: bool,
    name: &dyn Fn(usize) -> String,
) -> Vec<String> {
    let mut warnings = Vec::new();
    if let Some(&first) = graph.indefinite.first() {
        warnings.push(format!(
            "{} information matrices are not positive definite, the first of {}. Their positive eigenvalues alone were used. The chordal cost gives that weight to every direction, measured or not; only a refinement tells them apart.",
            graph.indefinite.len(),
            name(first)
        ));
    }
    let mut sets = graph.sets(kept);
    let is_tied = (1..poses.len()).any(|node| sets.root(node) == super::graph::WORLD);
    let parts = sets.roots().count() - usize::from(!is_tied);
    if parts > 1 {
        warnings.push(format!("The graph has {parts} parts that no measurement relates. Each keeps its first pose where it was."));
    }
    let terms: Vec<f64> = kept.iter().map(|&k| graph.records[k].cost(poses)).collect();
    let limit = (AMONG_MANY * residuals::limit(graph.d * (graph.d + 1) / 2))
        .max(OUTLYING * median(terms.iter().copied()));
    let suspects: Vec<_> = kept
        .iter()
        .zip(&terms)
        .filter(|(_, term)| **term > limit && !is_robust)
        .collect();
    if let Some((worst, _)) = suspects.iter().max_by(|a, b| a.1.total_cmp(b.1)) {
        warnings.push(format!("{} residuals look like outliers, most of all that of {}. A robust run rejects false loop closures.", suspects.len(), name(**worst)));
    }
    warnings
}
