//! The checks of vector transports.

use riemopt_linalg::vector::{dot, norm};

use super::probe::{Place, Probe};
use super::report::{DIFFERENCED, EXACT, combine, derivative, times};
use crate::{Manifold, Result, Transport};

/// Walks on in one direction, far enough to meet the places where a frame must jump.
pub(super) fn walk<M: Manifold>(probe: &Probe<'_, M>, start: &Place<M>) -> Result<()> {
    let (manifold, judge) = (probe.manifold, &probe.judge);
    // An unbounded manifold may run out of digits far away.
    let steps = if manifold.longest_step().is_finite() {
        50
    } else {
        12
    };
    let (mut here, mut direction) = (start.clone(), probe.direction());
    let mut sharpest = (0.0, here.clone(), times(0.0, &direction), direction.clone());
    for _ in 0..steps {
        let (step, next) = probe.step(&here, &direction, 0.25 * probe.reach)?;
        let (segment, vector) = (here.segment(&step, &next), probe.direction());
        let mut carried = vector.clone();
        manifold.transport(segment, &mut carried);
        judge.equal(
            &[norm(&carried)],
            &[norm(&vector)],
            EXACT,
            "`transport` does not keep lengths",
        );
        if manifold.transport_is_identity(segment) {
            judge.equal(
                &carried,
                &vector,
                EXACT,
                "`transport_is_identity` is true, but `transport` acts",
            );
        }
        manifold.transport_back(segment, &mut carried);
        judge.equal(
            &carried,
            &vector,
            EXACT,
            "`transport_back` does not undo `transport`",
        );

        manifold.transport(segment, &mut direction);
        let (turn, ..) = turn(probe, &here, &step, &vector)?;
        if turn > sharpest.0 {
            sharpest = (turn, here, step, vector);
        }
        here = next;
    }
    manifold.frame(&here.point)?;

    // Bisection shrinks the sharpest turn to nothing, unless it is a jump.
    let (mut angle, mut here, mut step, mut vector) = sharpest;
    for _ in 0..12 {
        step = times(0.5, &step);
        let (first, middle, carried) = turn(probe, &here, &step, &vector)?;
        let mut onward = probe.velocity(here.segment(&step, &middle));
        if norm(&onward) > norm(&step) {
            onward = times(norm(&step) / norm(&onward), &onward);
        }
        let (second, ..) = turn(probe, &middle, &onward, &carried)?;
        angle = first.max(second);
        if second > first {
            (here, step, vector) = (middle, onward, carried);
        }
    }
    let verdict = "the frame jumps and `transport` does not undo the jump, which scrambles what a \
        quasi-Newton method has learnt: `retract_into` must continue the old frame";
    judge.within(angle, 0.02, verdict);
    Ok(())
}

/// How far the manifold's own transport moves a vector, with the end and the vector there.
fn turn<M: Manifold>(
    probe: &Probe<'_, M>,
    from: &Place<M>,
    step: &[f64],
    vector: &[f64],
) -> Result<(f64, Place<M>, Vec<f64>)> {
    let (to, mut carried) = (probe.retract(from, step)?, vector.to_vec());
    probe
        .manifold
        .transport(from.segment(step, &to), &mut carried);
    let change = combine(&probe.projected(&to, &carried, from), -1.0, vector);
    Ok((norm(&change), to, carried))
}

pub(super) fn transport<M: Manifold>(
    probe: &Probe<'_, M>,
    here: &Place<M>,
    transport: &dyn Transport<M>,
) -> Result<()> {
    let (manifold, judge) = (probe.manifold, &probe.judge);
    for fraction in [0.0, 1e-7, 1.0] {
        let (step, end) = probe.step(here, &probe.direction(), fraction * probe.reach)?;
        let (segment, u, v) = (
            here.segment(&step, &end),
            probe.direction(),
            probe.direction(),
        );
        let vectors = [&u[..], &v, &combine(&u, -2.0, &v)].concat();
        let mut images = vectors.clone();
        transport.apply(manifold, segment, &mut images)?;
        let [tu, tv, both] = [0, 1, 2].map(|i| &images[i * u.len()..][..u.len()]);
        judge.equal(both, &combine(tu, -2.0, tv), EXACT, "it is not linear");
        if fraction < 1.0 {
            judge.equal(
                &probe.projected(&end, tu, here),
                &u,
                1e-4,
                "it does not tend to the identity as the step shrinks",
            );
        }
        if transport.is_isometric() {
            judge.equal(
                &[dot(tu, tu), dot(tu, tv)],
                &[dot(&u, &u), dot(&u, &v)],
                EXACT,
                "it claims to be isometric, but is not",
            );
        }
        if transport.is_identity(manifold, segment) {
            judge.equal(tu, &u, EXACT, "it claims to be the identity, but is not");
        }
        let mut pulled = v.clone();
        transport.apply_adjoint(manifold, segment, &mut pulled)?;
        judge.equal(
            &[dot(&pulled, &u)],
            &[dot(&v, tu)],
            EXACT,
            "`apply_adjoint` is not its adjoint",
        );
        transport.apply_inverse(manifold, segment, &mut images)?;
        judge.equal(&images, &vectors, EXACT, "`apply_inverse` does not undo it");
    }
    Ok(())
}

pub(super) fn locking<M: Manifold>(
    probe: &Probe<'_, M>,
    here: &Place<M>,
    transport: &dyn Transport<M>,
) -> Result<()> {
    let (step, end) = probe.step(here, &probe.direction(), probe.reach)?;
    let (segment, mut carried) = (here.segment(&step, &end), step.clone());
    transport.apply(probe.manifold, segment, &mut carried)?;
    let curve = |t: f64| Ok(probe.seen(&end, &probe.retract(here, &times(1.0 + t, &step))?.point));
    let velocity = derivative(&curve)?;
    let expected = times(norm(&step) / norm(&velocity), &velocity);
    let verdict = "with this retraction it does not meet the locking condition";
    probe.judge.equal(&carried, &expected, DIFFERENCED, verdict);
    Ok(())
}
