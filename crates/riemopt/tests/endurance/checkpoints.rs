//! Runs resume to the same iterates, and the stored samples of each format keep opening.
//!
//! The files in `frozen/` never change. A new solver's sample is written by running the tests with
//! `RIEMOPT_FREEZE=1`, which creates only those that are missing.

use std::path::PathBuf;

use riemopt::prelude::*;
use riemopt::{Checkpoint, Result};

use crate::case::Case;
use crate::solvers;

fn frozen(name: &str, fresh: impl FnOnce() -> Vec<u8>) -> Vec<u8> {
    let path = PathBuf::from(env!("CARGO_MANIFEST_DIR"))
        .join("tests/endurance/frozen")
        .join(name);
    if !path.exists() && std::env::var_os("RIEMOPT_FREEZE").is_some() {
        std::fs::write(&path, fresh()).unwrap();
    }
    std::fs::read(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

fn through_bytes(checkpoint: &Checkpoint) -> Checkpoint {
    Checkpoint::from_bytes(&checkpoint.to_bytes()).unwrap()
}

#[test]
fn a_run_that_is_resumed_after_every_iteration_equals_an_unbroken_one() {
    let (case, options) = (Case::new(6), Options::new().history(true));
    let path = |solution: &Solution<_>| -> Vec<_> {
        solution
            .history
            .iter()
            .map(|record| (record.cost, record.residual, record.step_length))
            .collect()
    };
    for solver in solvers::all() {
        let unbroken = (solver.run)(&case, options.clone(), None).unwrap().0;
        let mut outcome = (solver.run)(&case, options.clone().max_iterations(0), None).unwrap();
        while outcome.0.stop_reason == StopReason::IterationLimit {
            let one_more = options.clone().max_iterations(outcome.0.iterations + 1);
            let resumed = (solver.run)(&case, one_more, Some(&through_bytes(&outcome.1)));
            outcome = resumed.unwrap_or_else(|error| panic!("{}: {error}", solver.name));
        }
        assert!(
            unbroken.converged() && unbroken.iterations > 2,
            "{}: {unbroken}",
            solver.name
        );
        assert_eq!(path(&outcome.0), path(&unbroken), "{}", solver.name);
        assert_eq!(outcome.0.point, unbroken.point, "{}", solver.name);
    }
}

#[test]
fn a_sampling_solver_resumes_to_the_same_iterates_and_from_version_1() -> Result<()> {
    let (case, options) = (Case::new(4), Options::new().history(true));
    let path = |solution: &Solution<_>| -> Vec<_> {
        let records = solution.history.iter();
        records
            .map(|record| (record.cost, record.residual, record.counts))
            .collect()
    };
    for solver in solvers::sampling() {
        let until = |limit, from: Option<&Checkpoint>| {
            (solver.run)(&case, options.clone().max_iterations(limit), from)
        };
        let (unbroken, mut outcome) = (until(600, None)?.0, until(2, None)?);
        let bytes = frozen(&format!("{}.v1.checkpoint", solver.name), || {
            outcome.1.to_bytes()
        });
        for limit in [3, 5, 8, 13, 21, 34, 55, 89, 144, 233, 377, 600] {
            if outcome.0.stop_reason == StopReason::IterationLimit {
                outcome = until(limit, Some(&through_bytes(&outcome.1)))?;
            }
        }
        assert_eq!(path(&outcome.0), path(&unbroken), "{}", solver.name);
        assert_eq!(outcome.0.point, unbroken.point, "{}", solver.name);

        // With the noise of batches, 600 epochs give three or four digits of the point.
        let resumed = until(600, Some(&Checkpoint::from_bytes(&bytes)?))?.0;
        assert!(
            case.error(&resumed.point) <= 1e-3,
            "{}: {resumed}",
            solver.name
        );
    }
    Ok(())
}

#[test]
fn a_stochastic_run_does_not_resume_with_other_batches() -> Result<()> {
    let case = Case::new(4);
    let rows = case.rows();
    let checkpoint = Svrg::new()
        .start(&case.sum(&rows, 2)?, case.start.clone())?
        .checkpoint()?;
    riemopt_testing::assert_refused(
        Svrg::new().resume(&case.sum(&rows, 3)?, &checkpoint),
        "batch size",
    );
    Ok(())
}

#[test]
fn no_solver_takes_the_checkpoint_of_another() {
    let (case, all) = (Case::new(6), solvers::all());
    for maker in &all {
        let (_, checkpoint) = (maker.run)(&case, Options::new().max_iterations(2), None).unwrap();
        for taker in all.iter().filter(|taker| taker.name != maker.name) {
            let outcome = (taker.run)(&case, Options::new(), Some(&checkpoint));
            let message = outcome.map_or_else(|error| error.to_string(), |_| "resumed".into());
            assert!(
                message.starts_with("the checkpoint does not fit"),
                "{} to {}: {message}",
                maker.name,
                taker.name
            );
        }
    }
}

#[test]
fn every_solver_resumes_its_checkpoint_of_version_1() {
    let case = Case::new(6);
    for solver in solvers::all() {
        let two_steps =
            || (solver.run)(&case, Options::new().history(true).max_iterations(2), None);
        let bytes = frozen(&format!("{}.v1.checkpoint", solver.name), || {
            two_steps().unwrap().1.to_bytes()
        });
        let resumed = (solver.run)(
            &case,
            Options::new(),
            Some(&Checkpoint::from_bytes(&bytes).unwrap()),
        );
        let solution = resumed
            .unwrap_or_else(|error| panic!("{}: {error}", solver.name))
            .0;
        assert!(
            solution.converged() && solution.history.len() == 3,
            "{}: {solution}",
            solver.name
        );
        assert!(
            case.error(&solution.point) <= solver.accuracy(),
            "{}",
            solver.name
        );
    }
}

/// Resuming compares the gradient's coordinates, so it also tests that a frame keeps its meaning.
#[test]
fn every_kind_of_frame_resumes_from_version_1_and_to_the_same_iterates() -> Result<()> {
    let manifold = (
        (
            Stiefel::new(18, 1)?,
            Stiefel::complex(3, 2)?,
            Rotations::new(3)?,
            Spd::new(2)?,
        ),
        (
            Oblique::new(3, 2)?,
            Simplex::new(3)?,
            Elliptope::new(4, 3)?,
            SpdLogEuclidean::new(2)?,
        ),
        (FixedRank::new(4, 3, 2)?, FixedRankPsd::new(3, 2)?),
    );
    let wavy = |x: &Array2<f64>| {
        x.iter()
            .zip(1..)
            .map(|(x, k)| (x + f64::from(k)).sin())
            .sum::<f64>()
    };
    let problem = Problem::new(&manifold, |((a, b, c, d), (e, f, g, h), (i, j))| {
        let (b, g, i, j) = (
            b.mapv(|z| z.re + 2.0 * z.im),
            g.dot(&g.t()),
            i.to_dense()?,
            j.dot(&j.t()),
        );
        Ok::<_, riemopt::Error>(
            f[0] + [a, &b, c, d, e, &g, h, &i, &j]
                .map(wavy)
                .iter()
                .sum::<f64>(),
        )
    });
    let solver = Lbfgs::new().max_iterations(8);
    let mut run = solver.start(
        &problem,
        manifold.random_point(&mut StdRng::seed_from_u64(0)),
    )?;
    (0..4).for_each(|_| assert!(run.step().is_none()));
    let checkpoint = run.checkpoint()?;
    assert_eq!(
        solver
            .resume(&problem, &through_bytes(&checkpoint))?
            .finish()
            .point,
        run.finish().point
    );

    let stored = Checkpoint::from_bytes(&frozen("frames.v1.checkpoint", || checkpoint.to_bytes()))?;
    assert!(solver.resume(&problem, &stored)?.finish().cost < stored.record().cost);
    Ok(())
}

#[test]
fn a_solution_of_version_1_opens_whole() {
    let case = Case::new(3);
    let solver = AugmentedLagrangian::new(Lbfgs::new())
        .subject_to(case.constraints())
        .history(true);
    let fresh = || solver.minimize(&case.cost(), case.start.clone()).unwrap();
    let bytes = frozen("constrained-solution.v1.json", || {
        serde_json::to_vec_pretty(&fresh()).unwrap()
    });

    let mut stored: serde_json::Value = serde_json::from_slice(&bytes).unwrap();
    let found: riemopt::constrained::ConstrainedSolution<Array1<f64>> =
        serde_json::from_slice(&bytes).unwrap();
    assert!(found.converged() && case.error(&found.point) < 1e-7);
    assert_eq!(serde_json::to_value(&found).unwrap(), stored);

    stored["solution"]["format_version"] = 2.into();
    let later = serde_json::from_value::<Solution<Array1<f64>>>(stored["solution"].take());
    assert!(later.unwrap_err().to_string().contains("format version 2"));
}

#[test]
fn other_constraints_are_refused() -> Result<()> {
    let sphere = Sphere::new(3)?;
    let problem = Problem::new(&sphere, |x| x[2]);
    let at_height = |height: f64| {
        let level = Constraints::equal_to_zero(&sphere, move |x| array![x[0] - height]);
        AugmentedLagrangian::new(Lbfgs::new()).subject_to(level)
    };
    let mut run = at_height(0.5).start(&problem, array![0.6, 0.8, 0.0])?;
    run.step();
    let checkpoint = run.checkpoint()?;
    assert!(
        at_height(0.5)
            .resume(&problem, &checkpoint)?
            .finish()
            .converged()
    );
    let refusal = at_height(0.1)
        .resume(&problem, &checkpoint)
        .map(drop)
        .unwrap_err();
    assert!(
        refusal
            .to_string()
            .contains("a constraint at the stored point")
    );
    Ok(())
}
