//! The answer does not depend on the units of the cost, and every small size works.

use riemopt::prelude::*;
use riemopt::rand::RngExt;

use crate::case::Case;
use crate::solvers;

/// Asserts that every solver but those `excused` finds the answer, in at most about twice its own
/// iterations on the `plain` case.
fn assert_solved(case: &Case, plain: &Case, excused: &[&str]) {
    let mut complaints = Vec::new();
    for solver in solvers::all()
        .iter()
        .filter(|solver| !excused.contains(&solver.name))
    {
        let (solution, usual) = (solver.solve(case), solver.solve(plain).iterations);
        let is_right = solution.converged() && case.error(&solution.point) <= solver.accuracy();
        if !is_right || solution.iterations > 2 * usual + 5 {
            complaints.push(format!(
                "{} (usually {usual} iterations): {solution}",
                solver.name
            ));
        }
    }
    let (n, scale, offset) = (case.start.len(), case.scale, case.offset);
    assert!(
        complaints.is_empty(),
        "n = {n}, scale {scale:e}, offset {offset:e}\n{}",
        complaints.join("\n")
    );
}

fn random_case(seed: u64) -> Case {
    let mut rng = StdRng::seed_from_u64(seed);
    let n = rng.random_range(2..9);
    let weights = (0..n).map(|_| rng.random_range(1.0..4.0)).collect();
    Case {
        weights,
        ..Case::new(n)
    }
}

#[test]
fn scaling_the_cost_leaves_the_answer_alone() {
    for seed in 0..6 {
        for scale in [1e-12, 1e12] {
            // Self-concordance, which sets that method's step, is not invariant to scale.
            assert_solved(
                &Case {
                    scale,
                    ..random_case(seed)
                },
                &random_case(seed),
                &["self-concordant"],
            );
        }
    }
}

#[test]
fn adding_a_constant_leaves_the_answer_alone() {
    for seed in 0..6 {
        let plain = random_case(seed);
        let minimum = -plain.weights.dot(&plain.answer().ln());
        for offset in [-minimum, 1e6, -1e6] {
            assert_solved(
                &Case {
                    offset,
                    ..random_case(seed)
                },
                &plain,
                &[],
            );
        }
    }
}

#[test]
fn every_small_size_works_from_dimension_zero() {
    for n in 1..=5 {
        assert_solved(&Case::new(n), &Case::new(n), &[]);
    }
}

#[test]
fn a_start_at_the_answer_is_recognised() {
    let case = Case {
        start: Case::new(5).answer(),
        ..Case::new(5)
    };
    assert_solved(&case, &Case::new(5), &[]);
}
