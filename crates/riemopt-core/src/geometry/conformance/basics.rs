//! The checks of what every manifold has.

use riemopt_linalg::vector::dot;

use super::probe::{Place, Probe};
use super::report::{DIFFERENCED, EXACT, combine, derivative, times};
use crate::{Ambient, Manifold, Result};

pub(super) fn frame<M: Manifold>(probe: &Probe<'_, M>, here: &Place<M>) -> Result<()> {
    let (judge, u, v) = (&probe.judge, probe.direction(), probe.direction());
    let mut vector = probe.ambient()?;
    probe.manifold.embed(here.at(), &u, &mut vector);
    let verdict = "`coordinates` does not undo `embed`, or one of them adds to its output";
    judge.equal(&probe.coordinates(here, &vector), &u, EXACT, verdict);

    let (ambient, tangent) = (probe.ambient()?, probe.embed(here, &v));
    let mut sum = tangent.clone();
    sum.add_scaled(-2.0, &ambient);
    let expected = combine(&v, -2.0, &probe.coordinates(here, &ambient));
    judge.equal(
        &probe.coordinates(here, &sum),
        &expected,
        EXACT,
        "`coordinates` is not linear",
    );

    let verdict = "`gradient_coordinates` is not the adjoint of `embed`; its default needs a frame \
        that is orthonormal in the ambient space";
    let slope = dot(&probe.gradient(here, &ambient), &v);
    judge.equal(
        &[slope],
        &[ambient.euclidean_inner(&tangent)],
        EXACT,
        verdict,
    );

    let (magnitude, longest) = (
        probe.manifold.magnitude(here.at()),
        probe.manifold.longest_step(),
    );
    let sound = magnitude.is_finite() && magnitude >= 0.0 && longest > 0.0;
    let verdict = "`magnitude` must be finite and not negative, and `longest_step` positive";
    judge.within(f64::from(!sound), 0.0, verdict);
    Ok(())
}

pub(super) fn retraction<M: Manifold>(probe: &Probe<'_, M>, here: &Place<M>) -> Result<()> {
    let (judge, direction, ambient) = (&probe.judge, probe.direction(), probe.ambient()?);
    let height = |place: &Place<M>| vec![ambient.euclidean_inner(&(probe.position)(&place.point))];
    let still = probe.retract(here, &times(0.0, &direction))?;
    judge.equal(
        &height(&still),
        &height(here),
        EXACT,
        "a step of zero moves the point",
    );

    let step = times(probe.reach, &direction);
    let slope = derivative(&|t| Ok(height(&probe.retract(here, &times(t, &step))?)))?;
    let verdict = "it does not set out along `embed(step)`: either that vector is not tangent, \
        or `retract_into` is wrong to first order";
    judge.equal(
        &slope,
        &[ambient.euclidean_inner(&probe.embed(here, &step))],
        DIFFERENCED,
        verdict,
    );

    let (step, end) = probe.step(here, &direction, probe.reach)?;
    probe.manifold.frame(&end.point)?;
    let mut reused = probe.random_place()?;
    (probe.manifold).retract_into(here.at(), &step, &mut reused.point, &mut reused.frame);
    let verdict = "what `retract_into` writes depends on what its outputs held";
    judge.equal(&height(&reused), &height(&end), EXACT, verdict);
    judge.equal(
        &probe.projected(&reused, &direction, &end),
        &direction,
        EXACT,
        verdict,
    );

    // The default velocity, the transported step, is allowed.
    let segment = here.segment(&step, &end);
    let (velocity, mut carried) = (probe.velocity(segment), step.clone());
    probe.manifold.transport(segment, &mut carried);
    if velocity != carried {
        let expected = derivative(&|t| {
            Ok(probe.seen(&end, &probe.retract(here, &times(1.0 + t, &step))?.point))
        })?;
        let verdict = "`velocity` is not the derivative of the retraction along the step";
        judge.equal(&velocity, &expected, DIFFERENCED, verdict);
    }
    Ok(())
}

/// The Levi-Civita connection is the one that is symmetric and keeps the metric, and the Hessian
/// is the covariant derivative of the gradient.
pub(super) fn derivatives<M: Manifold>(probe: &Probe<'_, M>, here: &Place<M>) -> Result<()> {
    let (judge, v, w) = (
        &probe.judge,
        times(probe.reach, &probe.direction()),
        probe.direction(),
    );
    let verdict = "`add_connection` is not symmetric in its two vectors";
    let [vw, wv] = [(&v, &w), (&w, &v)].map(|(a, b)| probe.covariant(here, w.clone(), a, b));
    judge.equal(&vw, &wv, EXACT, verdict);

    let (mut gradient, hessian) = (probe.ambient()?, probe.ambient()?);
    (probe.admit)(&here.point, &mut gradient);
    let field = |t: f64| {
        let (near, mut euclidean) = (probe.retract(here, &times(t, &v))?, gradient.clone());
        euclidean.add_scaled(t, &hessian);
        let coordinates = probe.gradient(&near, &euclidean);
        Ok::<_, crate::Error>((near, coordinates))
    };
    let change = derivative(&|t| field(t).map(|(near, g)| probe.projected(&near, &g, here)))?;
    let value = probe.gradient(here, &gradient);
    let covariant = probe.covariant(here, change, &v, &value);

    let growth = derivative(&|t| field(t).map(|(_, g)| vec![0.5 * dot(&g, &g)]))?;
    let verdict = "`add_connection` does not keep the metric in which the frames are orthonormal; \
        its default needs the metric of the ambient space";
    judge.equal(&[dot(&covariant, &value)], &growth, DIFFERENCED, verdict);

    let direction = probe.embed(here, &v);
    let found = probe.written(&mut |out| {
        (probe.manifold).hessian_coordinates(here.at(), &gradient, &hessian, &direction, out);
    });
    let verdict = "`hessian_coordinates` is not the covariant derivative of the gradient: look at \
        the curvature term, which holds the Euclidean gradient";
    judge.equal(&found, &covariant, DIFFERENCED, verdict);
    Ok(())
}
