//! The iterate as the test of a solution sees it.

use riemopt_linalg::scratch;
use riemopt_linalg::vector::{norm, scaled_copy};

use super::{Iterate, Source};
use crate::examination::{Local, Trial};
use crate::{Manifold, Piece, Preconditioner, Result};

type AnyPiece<'v, M> = Box<dyn Piece<M> + 'v>;

pub(crate) struct View<'v, 'a, P: Source<K>, K> {
    at: &'v mut Iterate<'a, P, K>,
    /// A term that the solver adds, with its value at the point.
    piece: Option<(AnyPiece<'v, P::Space>, f64)>,
    /// The solver's, until the view has built its own.
    given: Option<&'v Preconditioner>,
    own: Option<Preconditioner>,
    is_confined: bool,
}

impl<'v, 'a, P: Source<K>, K> View<'v, 'a, P, K> {
    pub(crate) fn new(
        at: &'v mut Iterate<'a, P, K>,
        piece: Option<AnyPiece<'v, P::Space>>,
        given: Option<&'v Preconditioner>,
    ) -> Result<Self> {
        at.current.complete(at.problem, &mut at.meter)?;
        let piece = piece
            .map(|mut piece| piece.value(at.at().point).map(|value| (piece, value)))
            .transpose()?;
        Ok(Self {
            at,
            piece,
            given,
            own: None,
            is_confined: false,
        })
    }
}

impl<P: Source<K>, K> Local for View<'_, '_, P, K> {
    fn cost(&self) -> f64 {
        self.at.cost() + self.piece.as_ref().map_or(0.0, |(_, value)| *value)
    }

    fn vector(&self) -> &[f64] {
        self.piece
            .as_ref()
            .map_or(&self.at.current.vector, |(piece, _)| piece.gradient())
    }

    fn is_differenced(&self) -> bool {
        self.at.approximated().gradient
    }

    fn may_have_hinge(&self) -> bool {
        self.at.problem.has_kinks().unwrap_or(self.cost() == 0.0)
    }

    fn variation_seen(&self) -> f64 {
        self.at.variation_seen()
    }

    fn fall(&self) -> f64 {
        (self.at.scales.first_cost - self.at.cost()).max(0.0)
    }

    fn growth(&self) -> f64 {
        self.at.length_scale() / self.at.scales.first_magnitude.max(1.0)
    }

    fn magnitudes(&self, out: &mut [f64]) {
        self.at.manifold().magnitudes(self.at.at(), out);
    }

    fn room(&self) -> &[[f64; 2]] {
        self.at.room()
    }

    fn pool(&self, values: &mut [f64]) {
        for pool in self.at.manifold().layout().pools() {
            let largest = values[pool.clone()]
                .iter()
                .fold(0.0, |most, value| value.max(most));
            values[pool].fill(largest);
        }
    }

    fn typical_factor(&self, direction: &[f64]) -> f64 {
        self.at.typical_factor(direction)
    }

    fn restrict(&mut self, vector: &mut [f64]) -> Result<()> {
        self.at.restrict(vector);
        self.piece
            .as_mut()
            .map_or(Ok(()), |(piece, _)| piece.restrict(self.at.at(), vector))
    }

    fn apply(&mut self, direction: &[f64], out: &mut [f64]) -> Result<()> {
        self.at.meter.check()?;
        self.at.image(direction, out)?;
        self.piece.as_mut().map_or(Ok(()), |(piece, _)| {
            piece.add_curvature(self.at.at(), direction, out)
        })?;
        self.restrict(out)
    }

    fn precondition(&mut self, vector: &[f64], out: &mut [f64]) -> Result<bool> {
        match self.own.as_ref().or(self.given) {
            Some(preconditioner) => preconditioner
                .apply(self.at.manifold(), self.at.at(), vector, out)
                .map(|()| true),
            None => self.at.precondition(vector, out),
        }
    }

    fn renew_preconditioner(&mut self) -> Result<()> {
        if !self.at.has_preconditioner()? {
            let mut free = vec![1.0; self.at.dimension()];
            self.restrict(&mut free)?;
            self.own = Preconditioner::for_examination(self.at, &free)?;
        }
        Ok(())
    }

    fn try_step(&mut self, direction: &[f64], factor: f64) -> Result<f64> {
        let mut step = scratch::vector(direction.len());
        scaled_copy(factor, direction, &mut step);
        let length = norm(&step);
        self.piece
            .as_mut()
            .map_or(Ok(()), |(piece, _)| piece.confine(self.at.at(), &mut step))?;
        let cost = self.at.try_step(&step, 1.0)?;
        self.is_confined = norm(&self.at.step) < 0.99 * length;
        match &mut self.piece {
            Some((piece, _)) if cost.is_finite() => Ok(cost + piece.value(&self.at.other.point)?),
            _ => Ok(cost),
        }
    }

    fn trial_vector(&mut self, out: &mut [f64]) -> Result<()> {
        out.fill(f64::NAN);
        if let Some(vector) = self.at.trial_vector()? {
            out.copy_from_slice(vector);
            self.at.manifold().transport_back(self.at.segment(), out);
        }
        Ok(())
    }

    fn trial(&self) -> Trial {
        let trial = &self.at.other;
        if !trial.is_on_manifold {
            Trial::OffTheManifold
        } else if self
            .at
            .has_run_away(trial.cost, self.at.manifold().magnitude(trial.at()))
        {
            Trial::Runaway
        } else if self.is_confined {
            Trial::Confined
        } else {
            Trial::Ordinary
        }
    }
}
