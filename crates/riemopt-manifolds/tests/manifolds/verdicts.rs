//! The suite finds each planted fault, and its first verdict names the culprit.

use ndarray::Array1;
use rand::Rng;
use riemopt_core::transport::{Parallelization, Projection};
use riemopt_core::{
    At, Conformance, Distance, Exponential, Logarithm, Manifold, Result, Segment, Transport,
};
use riemopt_linalg::vector::scale;
use riemopt_manifolds::{Sphere, SphereFrame};

use crate::support::rng;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Flaw {
    None,
    PointOffTheSphere,
    CoordinatesScaled,
    StepHalved,
    FrameBuiltAfresh,
    NoCurvature,
    StrayConnection,
    VelocityScaled,
    ExpIsRetraction,
    LogIsProjection,
    DistanceByAcos,
}

struct Flawed(Sphere, Flaw);

fn inner(at: At<'_, Flawed>) -> At<'_, Sphere> {
    At::new(at.point, at.frame)
}

fn inner_segment(Segment { from, step, to }: Segment<'_, Flawed>) -> Segment<'_, Sphere> {
    Segment {
        from: inner(from),
        step,
        to: inner(to),
    }
}

impl Flawed {
    fn factor(&self, flaw: Flaw) -> f64 {
        if self.1 == flaw { 0.5 } else { 1.0 }
    }
}

impl Manifold for Flawed {
    type Point = Array1<f64>;
    type Vector = Array1<f64>;
    type Frame = SphereFrame;

    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    fn frame(&self, point: &Array1<f64>) -> Result<SphereFrame> {
        self.0.frame(point)
    }

    fn random_point<R: Rng + ?Sized>(&self, rng: &mut R) -> Array1<f64> {
        self.0.random_point(rng) * self.factor(Flaw::PointOffTheSphere)
    }

    fn zero_vector(&self) -> Array1<f64> {
        self.0.zero_vector()
    }

    fn embed(&self, at: At<'_, Self>, coordinates: &[f64], out: &mut Array1<f64>) {
        self.0.embed(inner(at), coordinates, out);
    }

    fn coordinates(&self, at: At<'_, Self>, vector: &Array1<f64>, out: &mut [f64]) {
        self.0.coordinates(inner(at), vector, out);
        scale(self.factor(Flaw::CoordinatesScaled), out);
    }

    fn retract_into(
        &self,
        from: At<'_, Self>,
        step: &[f64],
        point: &mut Array1<f64>,
        frame: &mut SphereFrame,
    ) -> bool {
        let step: Vec<f64> = step
            .iter()
            .map(|part| part * self.factor(Flaw::StepHalved))
            .collect();
        let valid = self.0.retract_into(inner(from), &step, point, frame);
        if self.1 == Flaw::FrameBuiltAfresh {
            *frame = self.0.frame(point).unwrap();
        }
        valid
    }

    fn hessian_coordinates(
        &self,
        at: At<'_, Self>,
        g: &Array1<f64>,
        h: &Array1<f64>,
        v: &Array1<f64>,
        out: &mut [f64],
    ) {
        let g = g * f64::from(self.1 != Flaw::NoCurvature);
        self.0.hessian_coordinates(inner(at), &g, h, v, out);
    }

    fn add_connection(&self, _: At<'_, Self>, v: &[f64], w: &[f64], out: &mut [f64]) {
        out[0] += f64::from(self.1 == Flaw::StrayConnection) * v[0] * w[0];
    }

    fn velocity(&self, segment: Segment<'_, Self>, out: &mut [f64]) {
        self.0.velocity(inner_segment(segment), out);
        scale(self.factor(Flaw::VelocityScaled), out);
    }

    fn transport_is_identity(&self, segment: Segment<'_, Self>) -> bool {
        self.1 == Flaw::FrameBuiltAfresh || self.0.transport_is_identity(inner_segment(segment))
    }

    fn transport(&self, segment: Segment<'_, Self>, coordinates: &mut [f64]) {
        if !self.transport_is_identity(segment) {
            self.0.transport(inner_segment(segment), coordinates);
        }
    }

    fn transport_back(&self, segment: Segment<'_, Self>, coordinates: &mut [f64]) {
        if !self.transport_is_identity(segment) {
            self.0.transport_back(inner_segment(segment), coordinates);
        }
    }

    fn longest_step(&self) -> f64 {
        self.0.longest_step()
    }
}

impl Exponential for Flawed {
    fn exp_into(&self, from: At<'_, Self>, step: &[f64], out: &mut Array1<f64>) -> Result<()> {
        self.0.exp_into(inner(from), step, out)?;
        if self.1 == Flaw::ExpIsRetraction {
            self.retract_into(from, step, out, &mut from.frame.clone());
        }
        Ok(())
    }
}

impl Logarithm for Flawed {
    fn log_into(&self, from: At<'_, Self>, to: &Array1<f64>, out: &mut [f64]) -> Result<()> {
        self.0.log_into(inner(from), to, out)?;
        if self.1 == Flaw::LogIsProjection {
            self.coordinates(from, to, out);
        }
        Ok(())
    }
}

impl Distance for Flawed {
    fn distance_from(&self, from: At<'_, Self>, to: &Array1<f64>) -> Result<f64> {
        match self.1 {
            Flaw::DistanceByAcos => Ok(from.point.dot(to).min(1.0).acos()),
            _ => self.0.distance_from(inner(from), to),
        }
    }
}

#[test]
fn each_flaw_gets_its_own_verdict() {
    for (flaw, verdict) in [
        (Flaw::None, "the manifold conforms"),
        (
            Flaw::PointOffTheSphere,
            "a random point: the point is not on the unit sphere",
        ),
        (
            Flaw::CoordinatesScaled,
            "`coordinates` does not undo `embed`",
        ),
        (Flaw::StepHalved, "does not set out along `embed(step)`"),
        (Flaw::FrameBuiltAfresh, "the frame jumps"),
        (Flaw::NoCurvature, "look at the curvature term"),
        (
            Flaw::StrayConnection,
            "`add_connection` does not keep the metric",
        ),
        (Flaw::VelocityScaled, "`velocity` is not the derivative"),
        (Flaw::ExpIsRetraction, "its speed is not constant"),
        (
            Flaw::LogIsProjection,
            "the logarithm: it does not undo the exponential map",
        ),
        (Flaw::DistanceByAcos, "`acos`"),
    ] {
        for seed in 0..5 {
            let sphere = Flawed(Sphere::new(5).unwrap(), flaw);
            let report = Conformance::new(&sphere)
                .exponential()
                .logarithm()
                .distance()
                .run(&mut rng(seed));
            assert_eq!(
                report.passed(),
                flaw == Flaw::None,
                "{flaw:?}, {seed}: {report}"
            );
            let first = report
                .faults()
                .first()
                .map_or_else(|| report.to_string(), ToString::to_string);
            assert!(first.contains(verdict), "{flaw:?}, {seed}: {report}");
        }
    }
}

/// Projection, with a false claim.
struct Boastful;

impl Transport<Sphere> for Boastful {
    fn is_isometric(&self) -> bool {
        true
    }

    fn apply(
        &self,
        sphere: &Sphere,
        segment: Segment<'_, Sphere>,
        vectors: &mut [f64],
    ) -> Result<()> {
        Projection::new().apply(sphere, segment, vectors)
    }
}

#[test]
fn false_claims_of_a_transport_are_found() {
    let sphere = Sphere::new(4).unwrap();
    let report = Conformance::new(&sphere)
        .transport(Boastful)
        .locking(Parallelization::new())
        .run(&mut rng(1));
    for verdict in [
        "claims to be isometric",
        "not its adjoint",
        "does not meet the locking condition",
    ] {
        assert!(report.to_string().contains(verdict), "{report}");
    }
}
