//! The checks that a manifold must pass.

mod basics;
mod capabilities;
mod probe;
mod report;
mod transports;

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

pub use report::{ConformanceReport, Fault};

use super::{
    DifferentiatedRetraction, Distance, Embedded, Exponential, Logarithm, Manifold, Parallel,
    Transport,
};
use crate::Result;
use probe::{Place, Probe};

type Position<'a, M> = dyn Fn(&<M as Manifold>::Point) -> <M as Manifold>::Vector + 'a;
type Admit<'a, M> = dyn Fn(&<M as Manifold>::Point, &mut <M as Manifold>::Vector) + 'a;
type Room<'a, M> = dyn Fn(&<M as Manifold>::Point) -> f64 + 'a;
type Check<'a, M> = dyn Fn(&Probe<'_, M>, &Place<M>) -> Result<()> + 'a;

/// Tests a manifold against its own contract, at random points and by finite differences.
///
/// It always checks the frame, the retraction, the gradient, the connection, the Hessian, the
/// velocity and the manifold's own transport. Each builder adds the checks of one capability.
///
/// ```
/// use rand::{SeedableRng, rngs::StdRng};
/// use riemopt_core::Conformance;
/// use riemopt_core::transport::{Locked, Projection};
/// use riemopt_manifolds::Sphere;
///
/// let sphere = Sphere::new(4)?;
/// let suite = Conformance::new(&sphere).exponential().logarithm().locking(Locked::new(Projection::new()));
/// let report = suite.run(&mut StdRng::seed_from_u64(1));
/// assert!(report.passed(), "{report}");
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[must_use]
pub struct Conformance<'a, M: Manifold> {
    manifold: &'a M,
    position: Box<Position<'a, M>>,
    admit: Box<Admit<'a, M>>,
    room: Box<Room<'a, M>>,
    checks: Vec<(&'static str, Box<Check<'a, M>>)>,
}

impl<'a, M: Manifold> Conformance<'a, M> {
    /// The suite for a manifold whose points lie in its ambient space.
    pub fn new(manifold: &'a M) -> Self
    where
        M: Manifold<Vector = <M as Manifold>::Point>,
    {
        Self::with_position(manifold, M::Point::clone)
    }

    /// The suite for a manifold whose points are of another type, such as factors of a matrix.
    /// `position` gives the ambient vector that a point stands for.
    pub fn with_position(manifold: &'a M, position: impl Fn(&M::Point) -> M::Vector + 'a) -> Self {
        let suite = Self {
            manifold,
            position: Box::new(position),
            admit: Box::new(|_, _| {}),
            room: Box::new(|_| f64::INFINITY),
            checks: Vec::new(),
        };
        suite
            .with("the frame", basics::frame)
            .with("the retraction", basics::retraction)
            .with("the derivatives", basics::derivatives)
            .with("the manifold's own transport", transports::walk)
    }

    /// For a Hessian conversion that holds only for some Euclidean gradients, such as those of
    /// invariant costs on a quotient: `admit` turns any ambient vector into one at the point.
    pub fn gradients(mut self, admit: impl Fn(&M::Point, &mut M::Vector) + 'a) -> Self {
        self.admit = Box::new(admit);
        self
    }

    /// For a manifold with a boundary that geodesics reach: `room` is the distance to it, or a lower
    /// bound. The checks keep their steps well inside.
    pub fn room(mut self, room: impl Fn(&M::Point) -> f64 + 'a) -> Self {
        self.room = Box::new(room);
        self
    }

    /// Checks that the exponential map follows geodesics of the connection.
    pub fn exponential(self) -> Self
    where
        M: Exponential,
    {
        self.with("the exponential map", capabilities::exponential)
    }

    /// Checks that the logarithm inverts the exponential map, for near and far points.
    pub fn logarithm(self) -> Self
    where
        M: Exponential + Logarithm,
    {
        self.with("the logarithm", capabilities::logarithm)
    }

    /// Checks that the distance is the length of short geodesics, however short.
    pub fn distance(self) -> Self
    where
        M: Exponential + Distance,
    {
        self.with("the distance", capabilities::distance)
    }

    /// Checks the differential of the retraction, its adjoint and that the velocity is exact.
    pub fn differential(self) -> Self
    where
        M: DifferentiatedRetraction,
    {
        self.with("the differential", capabilities::differential)
    }

    /// Checks that parallel translation has no covariant derivative, and is a transport.
    pub fn parallel(self) -> Self
    where
        M: Exponential + Parallel,
    {
        self.with("parallel translation", capabilities::parallel)
            .transport(super::transport::ParallelTranslation::new())
    }

    /// Checks that tangent and normal coordinates together are orthonormal.
    pub fn embedded(self) -> Self
    where
        M: Embedded,
    {
        self.with("the embedding", capabilities::embedded)
    }

    /// Checks a transport: that it tends to the identity, its inverse and adjoint, and whatever it
    /// claims of being an isometry or the identity.
    pub fn transport<T: Transport<M> + 'a>(self, transport: T) -> Self {
        self.with(std::any::type_name::<T>(), move |probe, here| {
            transports::transport(probe, here, &transport)
        })
    }

    /// Checks a [`transport`](Self::transport), and that with the manifold's retraction it meets the
    /// locking condition: it turns the step into the direction of its velocity, and keeps its length.
    pub fn locking<T: Transport<M> + 'a>(self, transport: T) -> Self {
        self.with(std::any::type_name::<T>(), move |probe, here| {
            transports::transport(probe, here, &transport)?;
            transports::locking(probe, here, &transport)
        })
    }

    /// Runs every check at three random points.
    pub fn run<R: Rng + ?Sized>(&self, rng: &mut R) -> ConformanceReport {
        let rng = StdRng::seed_from_u64(rng.next_u64());
        let mut probe = Probe::new(self.manifold, &self.position, &self.admit, rng);
        for _ in 0..3 {
            let Some(here) = probe.move_on() else {
                break;
            };
            probe.reach = probe.reach.min((self.room)(&here.point) / 8.0);
            for (subject, check) in &self.checks {
                probe.judge.attempt(subject, || check(&probe, &here));
            }
        }
        probe.judge.into_report()
    }

    fn with(
        mut self,
        subject: &'static str,
        check: impl Fn(&Probe<'_, M>, &Place<M>) -> Result<()> + 'a,
    ) -> Self {
        self.checks.push((subject, Box::new(check)));
        self
    }
}
