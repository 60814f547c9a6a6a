//! The manifold's operations as the checks use them: on owned values, with outputs that start as
//! NaN so that a method which fails to overwrite one is found out.

use std::cell::RefCell;

use rand::rngs::StdRng;
use riemopt_linalg::vector::norm;

use super::report::{Judge, times};
use super::{Admit, Position};
use crate::geometry::convenience::{embedded, random_unit, retracted};
use crate::{Ambient, At, Manifold, Result, Segment};

/// A point with its frame.
pub(super) struct Place<M: Manifold> {
    pub(super) point: M::Point,
    pub(super) frame: M::Frame,
}

impl<M: Manifold> Place<M> {
    pub(super) fn at(&self) -> At<'_, M> {
        At::new(&self.point, &self.frame)
    }

    pub(super) fn segment<'a>(&'a self, step: &'a [f64], to: &'a Self) -> Segment<'a, M> {
        Segment {
            from: self.at(),
            step,
            to: to.at(),
        }
    }
}

impl<M: Manifold> Clone for Place<M> {
    fn clone(&self) -> Self {
        Self {
            point: self.point.clone(),
            frame: self.frame.clone(),
        }
    }
}

pub(super) struct Probe<'a, M: Manifold> {
    pub(super) manifold: &'a M,
    pub(super) position: &'a Position<'a, M>,
    pub(super) admit: &'a Admit<'a, M>,
    pub(super) judge: Judge,
    /// The length of a long step that is still well within the injectivity radius.
    pub(super) reach: f64,
    rng: RefCell<StdRng>,
}

impl<'a, M: Manifold> Probe<'a, M> {
    pub(super) fn new(
        manifold: &'a M,
        position: &'a Position<'a, M>,
        admit: &'a Admit<'a, M>,
        rng: StdRng,
    ) -> Self {
        Self {
            manifold,
            position,
            admit,
            judge: Judge::default(),
            reach: 0.0,
            rng: RefCell::new(rng),
        }
    }

    /// Draws the point of the next checks, and fits the steps to the manifold's size there.
    pub(super) fn move_on(&mut self) -> Option<Place<M>> {
        let here = self
            .judge
            .attempt("a random point", || self.random_place())?;
        let longest = self.manifold.longest_step();
        self.reach = match longest.is_normal() {
            true => (0.4 * longest.abs()).min(0.8 * self.manifold.magnitude(here.at()).max(1.0)),
            false => 0.8,
        };
        Some(here)
    }

    pub(super) fn place(&self, point: M::Point) -> Result<Place<M>> {
        let frame = self.manifold.frame(&point)?;
        Ok(Place { point, frame })
    }

    pub(super) fn random_place(&self) -> Result<Place<M>> {
        let point = self.manifold.random_point(&mut *self.rng.borrow_mut());
        (self.position)(&point).check_shape(&self.manifold.zero_vector(), "the point")?;
        self.place(point)
    }

    pub(super) fn random_unit(&self, len: usize) -> Vec<f64> {
        random_unit(len, &mut *self.rng.borrow_mut())
    }

    /// Coordinates of unit norm.
    pub(super) fn direction(&self) -> Vec<f64> {
        self.random_unit(self.manifold.dimension())
    }

    /// An ambient vector of unit norm that is neither tangent nor normal anywhere in particular.
    pub(super) fn ambient(&self) -> Result<M::Vector> {
        let elsewhere = self.random_place()?;
        let mut sum = self.embed(&elsewhere, &self.direction());
        sum.add_scaled(0.7, &(self.position)(&elsewhere.point));
        let mut unit = self.manifold.zero_vector();
        unit.add_scaled(sum.euclidean_norm().max(f64::MIN_POSITIVE).recip(), &sum);
        Ok(unit)
    }

    pub(super) fn written(&self, write: &mut dyn FnMut(&mut [f64])) -> Vec<f64> {
        let mut out = vec![f64::NAN; self.manifold.dimension()];
        write(&mut out);
        out
    }

    pub(super) fn embed(&self, at: &Place<M>, coordinates: &[f64]) -> M::Vector {
        embedded(self.manifold, at.at(), coordinates)
    }

    pub(super) fn coordinates(&self, at: &Place<M>, vector: &M::Vector) -> Vec<f64> {
        self.written(&mut |out| self.manifold.coordinates(at.at(), vector, out))
    }

    pub(super) fn gradient(&self, at: &Place<M>, gradient: &M::Vector) -> Vec<f64> {
        self.written(&mut |out| self.manifold.gradient_coordinates(at.at(), gradient, out))
    }

    pub(super) fn velocity(&self, segment: Segment<'_, M>) -> Vec<f64> {
        self.written(&mut |out| self.manifold.velocity(segment, out))
    }

    /// `sum + Γ(direction, field)`.
    pub(super) fn covariant(
        &self,
        at: &Place<M>,
        mut sum: Vec<f64>,
        direction: &[f64],
        field: &[f64],
    ) -> Vec<f64> {
        self.manifold
            .add_connection(at.at(), direction, field, &mut sum);
        sum
    }

    /// A point as seen in the coordinates at `at`: a linear function of its position.
    pub(super) fn seen(&self, at: &Place<M>, point: &M::Point) -> Vec<f64> {
        self.coordinates(at, &(self.position)(point))
    }

    /// The coordinates at `to` of the tangent part of a vector at `from`.
    pub(super) fn projected(
        &self,
        from: &Place<M>,
        coordinates: &[f64],
        to: &Place<M>,
    ) -> Vec<f64> {
        self.coordinates(to, &self.embed(from, coordinates))
    }

    pub(super) fn retract(&self, from: &Place<M>, step: &[f64]) -> Result<Place<M>> {
        let (point, frame) = retracted(self.manifold, from.at(), step)?;
        Ok(Place { point, frame })
    }

    /// A step of this length, halved as a solver would while the retraction refuses it.
    pub(super) fn step(
        &self,
        from: &Place<M>,
        direction: &[f64],
        length: f64,
    ) -> Result<(Vec<f64>, Place<M>)> {
        let mut step = times(length, direction);
        loop {
            match self.retract(from, &step) {
                Err(_) if norm(&step) > 1e-3 * length => step = times(0.5, &step),
                end => return Ok((step, end?)),
            }
        }
    }
}
