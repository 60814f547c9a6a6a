//! Tables 11.2 to 11.6: the Broyden family.

use anyhow::Result;
use riemopt::prelude::*;
use riemopt::transport::{DirectRotation, Locked, ParallelTranslation, Parallelization, Rigging};
use riemopt_reproduce::plot::Figure;
use riemopt_reproduce::{Report, Table};

use super::comparison::{Comparison, finding, within};
use super::instances::{AnyTransport, OWN, Seeds, bfgs, brockett, wolfe};
use super::row::{Row, Work};

/// The thesis's counts for the Broyden family follow from iter and nf.
pub(super) fn work(iter: u32, nf: u32) -> Work {
    [iter, nf, iter, 2 * (iter - 1), 3 * (iter - 1), nf - 1]
}

pub(super) fn family(seeds: &Seeds, report: &mut Report) -> Result<()> {
    report.section("Table 11.2: the parameter of the Broyden family");
    let instances = brockett(5, 2, Retraction::Rigid, seeds)?;
    let solver = bfgs(OWN).initial_inverse_hessian([1.0, 1.0, 1.0, 1.0, 1.0, 0.02, 1e-4]);
    let mut table = Comparison::default();
    table.add(
        "Davidon",
        work(27, 29),
        Row::new(solver.clone().update(BroydenUpdate::Davidon), &instances)?,
    );
    let constants = [1.0, 0.8, 0.6, 0.4, 0.2, 0.1, 0.01, 0.0];
    let thesis = [
        (30, 38),
        (31, 38),
        (32, 38),
        (35, 42),
        (44, 49),
        (56, 60),
        (166, 168),
        (320, 322),
    ];
    for (phi, (iter, nf)) in constants.into_iter().zip(thesis) {
        let solver = solver.clone().update(BroydenUpdate::InversePhi(phi));
        table.add(
            format!("φ̃ = {phi}"),
            work(iter, nf),
            Row::new(solver, &instances)?,
        );
    }
    table.tabulate(
        report,
        "Brockett on St(2, 5), from H₀ = diag(1, …, 1, 1/50, 1/10000)",
    );
    report.figure("figure-11-1", "Figure 11.1", table.by_iteration("").log_x());
    let ordered = [1, 4, 6, 7, 8]
        .map(|row| table[row].iterations())
        .is_sorted();
    report.claim(
        "A constant φ̃ does better the nearer it is to BFGS, and DFP does worst.",
        ordered,
    );
    report.claim(
        "Davidon's update takes at most the iterations of BFGS.",
        table[0].iterations() <= table[1].iterations(),
    );
    Ok(())
}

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
        &Locked::new(DirectRotation::tangent()),
        "Locked(DirectRotation::tangent)",
    ),
    (
        "QfDN",
        Retraction::Qr,
        &Locked::new(DirectRotation::normal()),
        "Locked(DirectRotation::normal)",
    ),
    (
        "QfP = QfC = QfInC",
        Retraction::Qr,
        &Locked::new(Parallelization::new()),
        "Locked(Parallelization)",
    ),
    (
        "QfR",
        Retraction::Qr,
        &Locked::new(Rigging::new()),
        "Locked(Rigging)",
    ),
    ("CPIn", Retraction::Rigid, OWN, "Parallelization"),
];

/// Table 11.3 or 11.8.
pub(super) fn notation(report: &mut Report, pairs: &[(&str, Retraction, AnyTransport, &str)]) {
    let mut table = Table::new(
        "Three of the thesis's pairs can be one here, where every vector is intrinsic",
        ["name", "retraction", "transport"],
    );
    for (name, retraction, _, transport) in pairs {
        table.push([name, format!("{retraction:?}").as_str(), transport]);
    }
    report.table(table);
}

pub(super) fn transports(seeds: &Seeds, report: &mut Report) -> Result<()> {
    report.section("Tables 11.3 and 11.4: retractions and transports for RBFGS");
    notation(report, &PAIRS);
    let mut charts = Vec::new();
    for (p, thesis) in [
        (
            4,
            [
                (59, 134),
                (56, 131),
                (56, 131),
                (73, 151),
                (55, 130),
                (49, 112),
            ],
        ),
        (
            8,
            [
                (68, 179),
                (74, 188),
                (74, 188),
                (84, 209),
                (82, 204),
                (72, 182),
            ],
        ),
    ] {
        let mut table = Comparison::default();
        for ((name, retraction, transport, _), (iter, nf)) in PAIRS.into_iter().zip(thesis) {
            table.add(
                name,
                work(iter, nf),
                Row::new(bfgs(transport), &brockett(12, p, retraction, seeds)?)?,
            );
        }
        table.tabulate(report, format!("Brockett on St({p}, 12)"));
        report.claim(
            "Every pair solves every instance, and the iterations differ by under a half.",
            table.rows().all(Row::solves_all) && within(1.5, table.rows().map(Row::iterations)),
        );
        report.claim(
            "The two direct rotations take the same iterations.",
            table[1].iterations() == table[2].iterations(),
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
    report.figure("figure-11-2", "Figure 11.2", Figure::grid(2, charts));
    Ok(())
}

pub(super) fn ring_wirth(seeds: &Seeds, report: &mut Report) -> Result<()> {
    report.section("Table 11.5: RBFGS and Ring and Wirth's BFGS");
    for (n, p, [own, first, second]) in [
        (12, 6, [(61, 154), (62, 155), (63, 161)]),
        (12, 12, [(78, 202), (74, 182), (80, 194)]),
        (24, 12, [(186, 597), (207, 630), (217, 660)]),
    ] {
        let rigid = brockett(n, p, Retraction::Rigid, seeds)?;
        let mut table = Comparison::default();
        table.add("RBFGS", work(own.0, own.1), Row::new(bfgs(OWN), &rigid)?);
        for (name, (iter, nf), instances) in [
            ("RW1", first, &rigid),
            ("RW2", second, &brockett(n, p, Retraction::Qr, seeds)?),
        ] {
            table.add(
                name,
                [iter, nf, iter, 0, 2 * (iter - 1), nf - 1],
                Row::new(bfgs(OWN).ring_wirth(), instances)?,
            );
        }
        table.tabulate(
            report,
            format!("Brockett on St({p}, {n}); RW1 retracts by (10.2.16), RW2 by QR"),
        );
        report.claim(
            "The iterations differ by under a quarter.",
            table.rows().all(Row::solves_all) && within(1.25, table.rows().map(Row::iterations)),
        );
        finding(
            report,
            "RBFGS takes less time than RW1.",
            table[0].seconds() < table[1].seconds(),
        );
        finding(
            report,
            "RBFGS takes less time than RW2.",
            table[0].seconds() < table[2].seconds(),
        );
        if n == p {
            report.figure("figure-11-3", "Figure 11.3", table.by_both());
        }
    }
    Ok(())
}

/// Why nV of LRBFGS is above the thesis's.
pub(super) const PAIRS_MOVED: &str = "Here a step counts 2m + 2 transports, one more than in the thesis, since the oldest pair moves before it is dropped. The rest of the difference in nV is that in iter, where the thesis's one instance is an easy one.";

pub(super) fn limited_memory(seeds: &Seeds, report: &mut Report) -> Result<()> {
    report.section("Table 11.6: LRBFGS and RBFGS");
    let instances = brockett(16, 16, Retraction::Rigid, seeds)?;
    let mut table = Comparison::default();
    table.add("RBFGS", work(117, 330), Row::new(bfgs(OWN), &instances)?);
    for (m, iter, nf, transports) in [
        (1, 245, 272, 732),
        (2, 198, 215, 983),
        (4, 184, 200, 1635),
        (8, 160, 172, 2647),
        (16, 159, 174, 4974),
        (32, 147, 160, 8498),
    ] {
        let solver = Lbfgs::new().memory(m).line_search(wolfe()).transport(OWN);
        table.add(
            format!("LRBFGS, m = {m}"),
            [iter, nf, iter, 0, transports, nf - 1],
            Row::new(solver, &instances)?,
        );
    }
    table.tabulate(report, "Brockett on St(16, 16)");
    report.text(PAIRS_MOVED);
    report.figure("figure-11-4", "Figure 11.4", table.by_both());
    let ordered = [0, 6, 3, 1].map(|row| table[row].iterations()).is_sorted();
    report.claim(
        "More memory takes fewer iterations, but still more than RBFGS.",
        ordered,
    );
    finding(
        report,
        "LRBFGS with m ≤ 8 takes less time than RBFGS.",
        (1..=4).all(|row| table[row].seconds() < table[0].seconds()),
    );
    Ok(())
}
