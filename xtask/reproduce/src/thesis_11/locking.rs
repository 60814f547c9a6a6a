//! Table 11.7: RBFGS without an isometry or without the locking condition.

use anyhow::Result;
use riemopt::Iterate;
use riemopt::linalg::dense;
use riemopt::linalg::vector::{dot, norm};
use riemopt::ndarray::{ArrayView1, aview1};
use riemopt::prelude::*;
use riemopt::step::{Line, LineSearch, Origin};
use riemopt::transport::{Locked, Projection};
use riemopt_reproduce::{Report, Table, rng};

use super::instances::{AnyTransport, OWN, Seeds, bfgs, wolfe};

const TOLERANCE: f64 = 1e-3;
const DISTANCES: [f64; 3] = [1.0, 0.1, 0.01];

const PAIRS: [(&str, Retraction, AnyTransport, [u32; 3]); 4] = [
    (
        "nonIso-nonlocking",
        Retraction::Qr,
        &Projection::new(),
        [0, 84, 100],
    ),
    (
        "nonIso-locking",
        Retraction::Qr,
        &Locked::new(Projection::new()),
        [0, 88, 100],
    ),
    ("Iso-nonlocking", Retraction::Qr, OWN, [80, 99, 100]),
    ("Iso-locking", Retraction::Rigid, OWN, [100, 100, 100]),
];

pub(super) fn run(seeds: &Seeds, report: &mut Report) -> Result<()> {
    report.section("Table 11.7: isometry and the locking condition");
    report.text(
        "Algorithm 3 as printed moves H as T H T⁻¹, takes every pair (s, y), and fails at the first direction that does not \
         descend. `Bfgs` moves H as T H Tᵀ and skips a pair without positive curvature.",
    );
    let header = [
        "transport",
        "printed, δ₀ = 1",
        "0.1",
        "0.01",
        "Bfgs, δ₀ = 1",
        "0.1",
        "0.01",
    ];
    let mut table = Table::new(
        "Percentage of runs that reduce the gradient by 1e-3, on St(6, 12)",
        header,
    );
    let (mut printed, mut guarded) = ([[0; 3]; 4], [[0; 3]; 4]);
    let runs = seeds.end - seeds.start;
    for (row, (name, retraction, transport, thesis)) in PAIRS.into_iter().enumerate() {
        for (column, distance) in DISTANCES.into_iter().enumerate() {
            for seed in seeds.clone() {
                let (problem, start) = instance(retraction, distance, seed)?;
                let solution = bfgs(transport)
                    .tolerance(TOLERANCE)
                    .minimize(&problem, start.clone())?;
                guarded[row][column] += u64::from(solution.converged());
                printed[row][column] += u64::from(printed_bfgs(&problem, start, transport)?);
            }
        }
        let beside = (printed[row].iter().zip(thesis))
            .map(|(ours, theirs)| format!("{} ({theirs})", 100 * ours / runs));
        table.push(
            [name.to_string()]
                .into_iter()
                .chain(beside)
                .chain(guarded[row].map(|count| (100 * count / runs).to_string())),
        );
    }
    report.table(table);
    let far = printed.map(|row| row[0]);
    report.claim(
        "With an isometry that locks, the printed algorithm never fails.",
        printed[3] == [runs; 3],
    );
    report.claim(
        "From afar it fails more often without an isometry.",
        far[0].max(far[1]) < far[2].min(far[3]),
    );
    report.claim(
        "The transport matters less near the minimizer.",
        printed.iter().all(|row| row.is_sorted()),
    );
    report.claim(
        "From afar it sometimes fails with an isometry that does not lock.",
        far[2] < runs,
    );
    report.claim(
        "`Bfgs` never fails, with any of the four.",
        guarded == [[runs; 3]; 4],
    );
    Ok(())
}

fn instance(retraction: Retraction, distance: f64, seed: u64) -> Result<(Brockett, Array2<f64>)> {
    let rng = &mut rng(seed);
    let q = Orthogonal::new(12)?.random_point(rng);
    let matrix = (&q * &Array1::linspace(1.0, 12.0, 12)).dot(&q.t());
    let near = distance * dense::gaussian::<f64, _>((12, 6), rng) + q.slice(s![.., ..6; -1]);
    let mut start = near.clone();
    dense::qr(&near, &mut start, &mut Array2::zeros((6, 6)))?;
    let problem = Brockett::new(Stiefel::new(12, 6)?.retraction(retraction), &matrix)?;
    Ok((problem.preconditioned(false), start))
}

/// Algorithm 3 in inverse form with no safeguard. Returns whether it meets the tolerance.
fn printed_bfgs(problem: &Brockett, start: Array2<f64>, transport: AnyTransport) -> Result<bool> {
    let mut at = Iterate::new(problem, start)?;
    let (stiefel, dimension, target) = (
        problem.manifold(),
        at.dimension(),
        TOLERANCE * at.gradient_norm(),
    );
    let mut inverse = Array2::<f64>::eye(dimension);
    for _ in 0..1000 {
        let before = aview1(at.gradient()).to_owned();
        let direction = (-inverse.dot(&before)).to_vec();
        let origin = Origin::new(at.cost(), dot(at.gradient(), &direction), 1.0);
        let mut ray = Ray(&mut at, &direction);
        if origin.slope >= 0.0
            || wolfe().search(&mut (), &mut ray, origin)?.is_none()
            || !at.accept()?
        {
            return Ok(false);
        }
        if at.gradient_norm() <= target {
            return Ok(true);
        }

        let segment = at.segment();
        let (mut images, mut velocity) = (
            Array2::<f64>::eye(dimension).flatten().to_vec(),
            vec![0.0; dimension],
        );
        transport.apply(stiefel, segment, &mut images)?;
        stiefel.velocity(segment, &mut velocity);
        let map = Array2::from_shape_vec((dimension, dimension), images)?.reversed_axes();
        if !transport.is_identity(stiefel, segment) {
            let mut back = map.clone();
            if dense::invert(&map, &mut back).is_err() {
                return Ok(false);
            }
            inverse = map.dot(&inverse).dot(&back);
        }

        let step = map.dot(&aview1(segment.step));
        let change =
            &aview1(at.gradient()) * (norm(&velocity) / norm(segment.step)) - map.dot(&before);
        let weight = &step / step.dot(&change);
        inverse -= &outer(weight.view(), change.dot(&inverse).view());
        inverse += &outer((&step - &inverse.dot(&change)).view(), weight.view());
    }
    Ok(false)
}

/// The cost along a direction. The library's own searches stop at the diameter of the manifold,
/// where the curvature condition may not hold yet; the printed one goes on.
struct Ray<'a, 'p>(&'a mut Iterate<'p, Brockett>, &'a [f64]);

impl Line for Ray<'_, '_> {
    fn cost(&mut self, t: f64) -> riemopt::Result<f64> {
        self.0.try_step(self.1, t)
    }

    fn slope(&mut self) -> riemopt::Result<f64> {
        self.0.trial_slope()
    }
}

fn outer(left: ArrayView1<'_, f64>, right: ArrayView1<'_, f64>) -> Array2<f64> {
    &left.insert_axis(Axis(1)) * &right
}
