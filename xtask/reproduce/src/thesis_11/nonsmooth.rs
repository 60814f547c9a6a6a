//! Tables 11.15 to 11.17: gradient sampling, and BFGS on partly smooth costs.

use anyhow::Result;
use riemopt::prelude::*;
use riemopt::problems::Minmax;
use riemopt::step::Bisection;
use riemopt::transport::ParallelTranslation;
use riemopt_reproduce::{Report, rng, scientific};

use super::comparison::{Comparison, finding};
use super::instances::{Seeds, brockett};
use super::row::{Row, Work};

pub(super) fn smooth(seeds: &Seeds, report: &mut Report) -> Result<()> {
    report.section("Table 11.15: gradient sampling on a smooth cost");
    let instances = &brockett(6, 3, Retraction::Rigid, seeds)?;
    let mut table = Comparison::default();
    table.add(
        "RSD",
        [149, 439, 149, 0, 148, 438],
        Row::new(SteepestDescent::new(), instances)?,
    );
    for (radius, thesis) in [
        (10.0, [97, 1378, 2113, 0, 2016, 3489]),
        (1e-1, [82, 1163, 1783, 0, 1701, 2944]),
        (1e-3, [70, 692, 1519, 0, 1449, 2209]),
        (1e-5, [80, 1142, 1739, 0, 1659, 2879]),
    ] {
        let solver = GradientSampling::new().radius(radius).tolerance(0.0);
        table.add(
            format!("RGS, ε₀ = {radius:e}"),
            thesis,
            Row::configured(solver, instances)?,
        );
    }
    table.tabulate(report, "Brockett on St(3, 6)");
    report.text(SAMPLES);
    report.text(
        "With a small radius the samples add nothing, and RGS takes about the iterations of RSD. Their number varies fourfold among \
         instances, and the thesis's one instance is as easy for RSD as the easiest here.",
    );
    report.figure("figure-11-10", "Figure 11.10", table.by_both());
    report.claim(
        "Gradient sampling solves a smooth problem from every radius, with more gradients than RSD.",
        table.rows().skip(1).all(|row| row.solves_all() && row.gradients() > table[0].gradients()),
    );
    finding(
        report,
        "It takes more time than RSD.",
        table
            .rows()
            .skip(1)
            .all(|row| row.seconds() > table[0].seconds()),
    );
    Ok(())
}

const SAMPLES: &str = "Here each sampled gradient comes with its cost, which the thesis neither evaluates nor counts: compare nR.";

pub(super) fn minmax(seeds: &Seeds, report: &mut Report) -> Result<()> {
    report.section("Table 11.16: a Lipschitz cost");
    let thesis = [
        [[38, 534, 380, 0, 342, 912], [26, 77, 77, 50, 133, 76]],
        [
            [107, 3134, 1712, 0, 1605, 4844],
            [53, 167, 167, 104, 347, 166],
        ],
        [
            [1486, 63325, 38636, 0, 37150, 101959],
            [106, 378, 378, 210, 1017, 377],
        ],
    ];
    let (table, error) = compare(Minmax::lipschitz, thesis, seeds)?;
    table.tabulate(report, "max |xᵢ| on the sphere in Rⁿ");
    report.text(SAMPLES);
    report.claim(
        format!(
            "Both solve every instance; the cost is at most {} above its minimum.",
            scientific(error)
        ),
        table.rows().all(Row::solves_all) && error < 1e-4,
    );
    report.claim(
        "RBFGS takes fewer gradients.",
        [0, 2, 4]
            .iter()
            .all(|&row| table[row + 1].gradients() < table[row].gradients()),
    );
    finding(
        report,
        "RBFGS takes less time.",
        [0, 2, 4]
            .iter()
            .all(|&row| table[row + 1].seconds() < table[row].seconds()),
    );

    report.section("Table 11.17: a cost that is not Lipschitz");
    let thesis = [
        [[35, 395, 350, 0, 315, 743], [27, 104, 104, 52, 170, 103]],
        [[44, 698, 704, 0, 660, 1400], [0; 6]],
        [[128, 3678, 3328, 0, 3200, 7004], [0; 6]],
    ];
    let (table, _) = compare(Minmax::non_lipschitz, thesis, seeds)?;
    table.tabulate(report, "max |xᵢ − 1/√n|^⅓ on the sphere in Rⁿ; in the thesis, the search of RBFGS fails for n = 8 and 16");
    report.text(SAMPLES);
    let costs: Vec<_> = table
        .rows()
        .flat_map(|row| &row.trials)
        .map(|trial| trial.cost)
        .collect();
    report.text(format!(
        "{} of the {} runs end within 1e-4 of the minimizer in every entry. The cost also has a local minimum where every entry is −1/√n.",
        costs.iter().filter(|cost| cost.powi(3) < 1e-4).count(), costs.len()
    ));
    report.claim(
        "Gradient sampling solves every instance.",
        table.rows().step_by(2).all(Row::solves_all),
    );
    report.claim(
        "Unlike in the thesis, RBFGS solves every instance for n = 8 and 16.",
        table[3].solves_all() && table[5].solves_all(),
    );
    Ok(())
}

/// Also returns the largest excess of a final cost over the minimum.
fn compare(
    cost: fn(Sphere) -> Minmax,
    thesis: [[Work; 2]; 3],
    seeds: &Seeds,
) -> Result<(Comparison, f64)> {
    let (mut table, mut error) = (Comparison::default(), 0.0_f64);
    for (n, thesis) in [4, 8, 16].into_iter().zip(thesis) {
        let sphere = Sphere::new(n)?;
        let instances: Vec<_> = seeds
            .clone()
            .map(|seed| (cost(sphere), sphere.random_point(&mut rng(seed))))
            .collect();
        let sampling = GradientSampling::new().transport(ParallelTranslation::new());
        let bfgs = NonsmoothBfgs::new()
            .line_search(Bisection::new().curvature(0.999))
            .transport(ParallelTranslation::new());
        let rows = [
            ("RGS", Row::new(sampling, &instances)?),
            ("RBFGS", Row::new(bfgs, &instances)?),
        ];
        for ((name, row), thesis) in rows.into_iter().zip(thesis) {
            error = (row.trials.iter()).fold(error, |error, trial| {
                error.max(trial.cost - cost(sphere).minimum())
            });
            table.add(format!("{name}, n = {n}"), thesis, row);
        }
    }
    Ok((table, error))
}
