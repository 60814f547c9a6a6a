//! Tables 11.8 to 11.10: the trust-region methods with SR1 models.

use anyhow::Result;
use riemopt::prelude::*;
use riemopt::transport::{DirectRotation, ParallelTranslation, Rigging};
use riemopt_reproduce::Report;
use riemopt_reproduce::plot::Figure;

use super::broyden::notation;
use super::comparison::{Comparison, finding, within};
use super::instances::{AnyTransport, OWN, Seeds, brockett};
use super::row::{Row, Work};

/// The thesis's counts for RTR-SR1 follow from iter and nH.
pub(super) fn work(iter: u32, products: u32) -> Work {
    [iter, iter, iter, products, iter - 1, iter - 1]
}

/// Why nV of RTR-SR1 is three times the thesis's.
pub(super) const TRANSPORTS: &str = "The thesis counts one transport a step for RTR-SR1, of the gradient. Here T B T⁻¹ counts as two \
    more, as it does there for RBFGS.";

const PAIRS: [(&str, Retraction, AnyTransport, &str); 6] = [
    (
        "EP",
        Retraction::Exponential,
        &ParallelTranslation::new(),
        "ParallelTranslation",
    ),
    (
        "QfDT",
        Retraction::Qr,
        &DirectRotation::tangent(),
        "DirectRotation::tangent",
    ),
    (
        "QfDN",
        Retraction::Qr,
        &DirectRotation::normal(),
        "DirectRotation::normal",
    ),
    ("QfP = QfInP", Retraction::Qr, OWN, "Parallelization"),
    ("QfR", Retraction::Qr, &Rigging::new(), "Rigging"),
    ("CPIn", Retraction::Rigid, OWN, "Parallelization"),
];

pub(super) fn transports(seeds: &Seeds, report: &mut Report) -> Result<()> {
    report.section("Tables 11.8 and 11.9: retractions and transports for RTR-SR1");
    notation(report, &PAIRS);
    let mut charts = Vec::new();
    for (p, thesis) in [
        (
            4,
            [
                (82, 292),
                (81, 291),
                (81, 291),
                (92, 330),
                (93, 360),
                (81, 289),
            ],
        ),
        (
            8,
            [
                (114, 465),
                (113, 476),
                (124, 480),
                (172, 624),
                (137, 540),
                (123, 445),
            ],
        ),
    ] {
        let mut table = Comparison::default();
        for ((name, retraction, transport, _), (iter, products)) in PAIRS.into_iter().zip(thesis) {
            let solver = TrustRegion::sr1().transport(transport);
            table.add(
                name,
                work(iter, products),
                Row::new(solver, &brockett(12, p, retraction, seeds)?)?,
            );
        }
        table.tabulate(report, format!("Brockett on St({p}, 12)"));
        report.text(TRANSPORTS);
        report.claim(
            "Every pair solves every instance, and the iterations differ by under a half.",
            table.rows().all(Row::solves_all) && within(1.5, table.rows().map(Row::iterations)),
        );
        finding(
            report,
            "EP takes the most time.",
            table.rows().all(|row| row.seconds() <= table[0].seconds()),
        );
        finding(
            report,
            "CPIn takes the least time.",
            table.rows().all(|row| row.seconds() >= table[5].seconds()),
        );
        charts.push(table.by_iteration(format!("St({p}, 12)")));
    }
    report.figure("figure-11-5", "Figure 11.5", Figure::grid(2, charts));
    Ok(())
}

pub(super) fn limited_memory(seeds: &Seeds, report: &mut Report) -> Result<()> {
    report.section("Table 11.10: LRTR-SR1 and RTR-SR1");
    let instances = brockett(16, 16, Retraction::Rigid, seeds)?;
    let mut table = Comparison::default();
    table.add(
        "RTR-SR1",
        work(180, 0),
        Row::new(TrustRegion::sr1().transport(OWN), &instances)?,
    );
    for (m, iter, transports) in [
        (1, 707, 1938),
        (2, 994, 4315),
        (4, 399, 3042),
        (8, 445, 6186),
        (16, 575, 14964),
        (32, 542, 27621),
    ] {
        let solver = TrustRegion::limited_sr1().memory(m).transport(OWN);
        table.add(
            format!("LRTR-SR1, m = {m}"),
            [iter, iter, iter, 0, transports, iter - 1],
            Row::new(solver, &instances)?,
        );
    }
    table.tabulate(report, "Brockett on St(16, 16)");
    report.text(TRANSPORTS);
    report.figure("figure-11-6", "Figure 11.6", table.by_both());
    report.claim(
        "LRTR-SR1 takes more iterations than RTR-SR1.",
        table
            .rows()
            .skip(1)
            .all(|row| row.iterations() > table[0].iterations()),
    );
    finding(
        report,
        "LRTR-SR1 takes more time than RTR-SR1.",
        table
            .rows()
            .skip(1)
            .all(|row| row.seconds() > table[0].seconds()),
    );
    report.claim("More memory than 4 pairs changes the iterations by under a half; in the thesis it raises them.",
        (4..=6).all(|row| within(1.5, [table[row].iterations(), table[3].iterations()])),
    );
    report.text("The thesis takes γ from the newest pair. Here it lies above that of every kept pair, so that older pairs leave B definite.");
    Ok(())
}
