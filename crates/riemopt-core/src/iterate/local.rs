//! The iterate as a review sees it.

use super::{Iterate, Source};
use crate::review::Local;
use crate::{Manifold, Result};

impl<P: Source<K>, K> Local for Iterate<'_, P, K> {
    fn cost(&self) -> f64 {
        self.current.cost
    }

    fn vector(&self) -> &[f64] {
        &self.current.vector
    }

    fn is_differenced(&self) -> bool {
        self.tally.approximated.gradient
    }

    fn variation_seen(&self) -> f64 {
        Iterate::variation_seen(self)
    }

    fn magnitudes(&self, out: &mut [f64]) {
        self.manifold().magnitudes(self.at(), out);
    }

    fn typical_factor(&self, direction: &[f64]) -> f64 {
        let manifold = self.manifold();
        let length = manifold.typical_length(self.at(), direction);
        length.min(manifold.longest_step()) / riemopt_linalg::vector::norm(direction)
    }

    fn apply(&mut self, direction: &[f64], out: &mut [f64]) -> Result<()> {
        self.image(direction, out)
    }

    fn precondition(&mut self, vector: &[f64], out: &mut [f64]) -> Result<bool> {
        Iterate::precondition(self, vector, out)
    }

    fn try_step(&mut self, direction: &[f64], factor: f64) -> Result<f64> {
        Iterate::try_step(self, direction, factor)
    }

    fn trial_vector(&mut self, out: &mut [f64]) -> Result<()> {
        out.fill(f64::NAN);
        if let Some(vector) = Iterate::trial_vector(self)? {
            out.copy_from_slice(vector);
            self.manifold().transport_back(self.segment(), out);
        }
        Ok(())
    }

    fn trial_has_run_away(&self) -> bool {
        self.has_run_away(self.other.cost, self.manifold().magnitude(self.other.at()))
    }

    fn trial_is_on_manifold(&self) -> bool {
        self.other.is_on_manifold
    }
}
