//! Tables 12.2 and 12.3, and Figures 12.2 and 12.3.

use anyhow::Result;
use rand::RngExt;
use riemopt::prelude::*;
use riemopt::sync::LangevinMixture;
use riemopt_reproduce::{Options, Report, rng};

use super::solvers::{Comparison, Printed};

const POSES: [usize; 3] = [16, 32, 64];

#[rustfmt::skip]
const SPARSE: [Printed; 3] = [
    [[21, 85, 89, 89, 75, 100, 193, 154, 176], [21, 89, 102, 95, 82, 100, 193, 154, 176],
     [20, 87, 91, 91, 77, 100, 193, 154, 176], [134, 168, 0, 0, 0, 438, 0, 0, 0]],
    [[24, 120, 157, 114, 107, 140, 340, 259, 269], [24, 126, 165, 122, 113, 140, 340, 259, 269],
     [20, 120, 157, 114, 107, 140, 340, 259, 269], [301, 238, 0, 0, 0, 599, 0, 0, 0]],
    [[40, 234, 301, 307, 266, 391, 1270, 1072, 1282], [40, 238, 323, 317, 275, 391, 1270, 1072, 1282],
     [33, 235, 302, 308, 267, 391, 1270, 1072, 1282], [704, 466, 0, 0, 0, 2897, 0, 0, 0]],
];

#[rustfmt::skip]
const DENSE: [Printed; 3] = [
    [[17, 47, 51, 49, 48, 48, 73, 63, 62], [17, 51, 56, 53, 54, 48, 73, 63, 62],
     [16, 47, 51, 49, 48, 48, 73, 63, 62], [73, 92, 0, 0, 0, 134, 0, 0, 0]],
    [[25, 71, 125, 71, 71, 105, 161, 131, 140], [25, 75, 127, 73, 73, 105, 161, 131, 140],
     [23, 71, 125, 71, 71, 105, 161, 131, 140], [154, 140, 0, 0, 0, 350, 0, 0, 0]],
    [[42, 166, 152, 120, 221, 225, 351, 262, 311], [42, 181, 162, 124, 247, 225, 351, 262, 311],
     [35, 166, 152, 120, 224, 225, 351, 262, 311], [309, 330, 0, 0, 0, 803, 0, 0, 0]],
];

/// A random tree, in which each further pair is an edge with probability `q`. The measurements are
/// uniformly random, as in section 12.2.3.
fn graph(poses: usize, q: f64, rng: &mut StdRng) -> Result<RotationGraph> {
    let (rotations, mut edges) = (Rotations::new(3)?, Vec::new());
    for j in 1..poses as u64 {
        let parent = rng.random_range(0..j);
        for i in 0..j {
            if i == parent || rng.random_bool(q) {
                edges.push(RelativeRotation::new(i, j, rotations.random_point(rng)));
            }
        }
    }
    Ok(RotationGraph::new(edges)?)
}

fn compare(options: &Options, poses: usize, q: f64) -> Result<Comparison> {
    let mut comparison = Comparison::default();
    for seed in options.seeds(9, 101) {
        let rng = &mut rng(seed);
        let graph = graph(poses, q, rng)?;
        let problem = LangevinMixture::new(&graph, 0.5, 0.5)?.preconditioned(false);
        comparison.add(&problem, &problem.manifold().random_point(rng))?;
    }
    Ok(comparison)
}

pub(super) fn run(options: &Options, report: &mut Report) -> Result<()> {
    report.section("Rotation synchronization");
    let mut all = Vec::new();
    for (number, name, tables) in [(2, "1/N", &SPARSE), (3, "0.5", &DENSE)] {
        for (poses, printed) in POSES.into_iter().zip(tables) {
            let q = if number == 2 { 1.0 / poses as f64 } else { 0.5 };
            let comparison = compare(options, poses, q)?;
            let caption = format!("Table 12.{number}, q = {name}, N = {poses}");
            report.table(comparison.table(caption, printed));
            if poses == 32 {
                let caption = format!("Figure 12.{number}: one instance with q = {name}, N = 32");
                report.figure(&format!("figure-12-{number}"), caption, comparison.figure());
            }
            all.push(comparison);
        }
    }
    report.claim(
        "every run converges",
        all.iter().all(Comparison::all_converged),
    );
    let always = |holds: fn([f64; 9]) -> bool| all.iter().map(Comparison::iterations).all(holds);
    report.claim(
        "RTR-Newton takes the fewest iterations",
        always(|iter| iter[1..].iter().all(|other| iter[0] < *other)),
    );
    report.claim(
        "LRBFGS takes fewer iterations than LRTR-SR1 with the same memory",
        always(|iter| (2..5).all(|lbfgs| iter[lbfgs] < iter[lbfgs + 4])),
    );
    let fastest: Vec<_> = all.iter().map(Comparison::fastest).collect();
    report.text(format!(
        "The thesis finds RBFGS and LRBFGS fastest. In the six tables of this run the fastest are {}.",
        fastest.join(", ")
    ));
    Ok(())
}
