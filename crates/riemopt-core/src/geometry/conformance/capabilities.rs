//! The checks of what only some manifolds have.

use riemopt_linalg::vector::{dot, norm};

use super::probe::{Place, Probe};
use super::report::{DIFFERENCED, EXACT, combine, derivative, second_derivative, times};
use crate::{
    DifferentiatedRetraction, Distance, Embedded, Exponential, Logarithm, Parallel, Result,
};

/// A step whose cosine rounds to 1.
const TINY: f64 = 1e-9;
const NEARBY: &str = "it is wrong at or very near the point itself, as `acos` is";

fn exp<M: Exponential>(
    probe: &Probe<'_, M>,
    from: &Place<M>,
    t: f64,
    step: &[f64],
) -> Result<Place<M>> {
    let mut end = from.point.clone();
    probe
        .manifold
        .exp_into(from.at(), &times(t, step), &mut end)?;
    probe.place(end)
}

pub(super) fn exponential<M: Exponential>(probe: &Probe<'_, M>, here: &Place<M>) -> Result<()> {
    let (judge, step) = (&probe.judge, times(probe.reach, &probe.direction()));
    let start = derivative(&|t| Ok(probe.seen(here, &exp(probe, here, t, &step)?.point)))?;
    judge.equal(
        &start,
        &step,
        DIFFERENCED,
        "it does not set out along the step",
    );

    let end = exp(probe, here, 1.0, &step)?;
    let curve = |t: f64| Ok(probe.seen(&end, &exp(probe, here, 1.0 + t, &step)?.point));
    let velocity = derivative(&curve)?;
    judge.equal(
        &[norm(&velocity)],
        &[norm(&step)],
        DIFFERENCED,
        "its speed is not constant",
    );
    let acceleration = probe.covariant(&end, second_derivative(&curve)?, &velocity, &velocity);
    let verdict = "its curve is not a geodesic of `add_connection`";
    judge.within(norm(&acceleration), 10.0 * DIFFERENCED, verdict);
    Ok(())
}

pub(super) fn logarithm<M: Exponential + Logarithm>(
    probe: &Probe<'_, M>,
    here: &Place<M>,
) -> Result<()> {
    let (judge, step) = (&probe.judge, times(probe.reach, &probe.direction()));
    let log = |from: &Place<M>, to: &Place<M>| {
        let mut out = times(f64::NAN, &step);
        probe
            .manifold
            .log_into(from.at(), &to.point, &mut out)
            .map(|()| out)
    };
    judge.within(norm(&log(here, here)?), EXACT, NEARBY);
    let found = log(here, &exp(probe, here, 1.0, &step)?)?;
    judge.equal(&found, &step, EXACT, "it does not undo the exponential map");
    let found = times(TINY.recip(), &log(here, &exp(probe, here, TINY, &step)?)?);
    judge.equal(&found, &step, 1e-2, NEARBY);

    // Far points may have no logarithm, but one that is given must be right.
    let far = probe.random_place()?;
    if let Ok(way) = log(here, &far) {
        let miss = log(&exp(probe, here, 1.0, &way)?, &far)?;
        judge.within(
            norm(&miss),
            DIFFERENCED,
            "the exponential map does not undo it at a far point",
        );
    }
    Ok(())
}

pub(super) fn distance<M: Exponential + Distance>(
    probe: &Probe<'_, M>,
    here: &Place<M>,
) -> Result<()> {
    let (judge, step) = (&probe.judge, times(probe.reach, &probe.direction()));
    let distance =
        |from: &Place<M>, to: &Place<M>| probe.manifold.distance_from(from.at(), &to.point);
    judge.within(distance(here, here)?, EXACT, NEARBY);
    let (end, length) = (exp(probe, here, 1.0, &step)?, norm(&step));
    let both_ways = [distance(here, &end)?, distance(&end, here)?];
    judge.equal(
        &both_ways,
        &[length; 2],
        EXACT,
        "it is not the length of a short geodesic",
    );
    let found = distance(here, &exp(probe, here, TINY, &step)?)? / TINY;
    judge.equal(&[found], &[length], 1e-2, NEARBY);
    Ok(())
}

pub(super) fn differential<M: DifferentiatedRetraction>(
    probe: &Probe<'_, M>,
    here: &Place<M>,
) -> Result<()> {
    let (judge, u, w) = (
        &probe.judge,
        times(probe.reach, &probe.direction()),
        probe.direction(),
    );
    for length in [0.0, probe.reach] {
        let (step, end) = probe.step(here, &probe.direction(), length)?;
        let segment = here.segment(&step, &end);
        let mut images = [&u[..], &step].concat();
        probe.manifold.differential(segment, &mut images)?;
        let (image, velocity) = images.split_at(u.len());
        let expected = derivative(&|t| {
            Ok(probe.seen(&end, &probe.retract(here, &combine(&step, t, &u))?.point))
        })?;
        judge.equal(
            image,
            &expected,
            DIFFERENCED,
            "`differential` is not the derivative of the retraction",
        );
        judge.equal(
            &probe.velocity(segment),
            velocity,
            EXACT,
            "`velocity` is not the differential of the step",
        );

        let mut pulled = w.clone();
        probe.manifold.cotangent(segment, &mut pulled)?;
        judge.equal(
            &[dot(&pulled, &u)],
            &[dot(&w, image)],
            EXACT,
            "`cotangent` is not the adjoint of `differential`",
        );
    }
    Ok(())
}

pub(super) fn parallel<M: Exponential + Parallel>(
    probe: &Probe<'_, M>,
    here: &Place<M>,
) -> Result<()> {
    let (step, vector) = (times(probe.reach, &probe.direction()), probe.direction());
    let end = exp(probe, here, 1.0, &step)?;
    let field = |t: f64| {
        let (there, mut carried) = (exp(probe, here, 1.0 + t, &step)?, vector.clone());
        probe
            .manifold
            .translate(here.segment(&times(1.0 + t, &step), &there), &mut carried)?;
        Ok(probe.projected(&there, &carried, &end))
    };
    let velocity = derivative(&|t| Ok(probe.seen(&end, &exp(probe, here, 1.0 + t, &step)?.point)))?;
    let change = probe.covariant(&end, derivative(&field)?, &velocity, &field(0.0)?);
    let verdict = "`translate` turns vectors along a geodesic, as `add_connection` sees it";
    probe.judge.within(norm(&change), DIFFERENCED, verdict);
    Ok(())
}

pub(super) fn embedded<M: Embedded>(probe: &Probe<'_, M>, here: &Place<M>) -> Result<()> {
    let (manifold, dimension) = (probe.manifold, probe.manifold.dimension());
    let parts = probe.random_unit(dimension + manifold.codimension());
    let [mut joined, mut found] = [(); 2].map(|()| times(f64::NAN, &parts));
    manifold.join(
        here.at(),
        &parts[..dimension],
        &parts[dimension..],
        &mut joined,
    );
    probe.judge.equal(
        &[norm(&joined)],
        &[norm(&parts)],
        EXACT,
        "`join` does not keep lengths",
    );
    let (tangent, normal) = found.split_at_mut(dimension);
    manifold.split(here.at(), &joined, tangent, normal);
    probe
        .judge
        .equal(&found, &parts, EXACT, "`split` does not undo `join`");
    Ok(())
}
