//! The solvers with riemopt's own defaults, which the guide to choosing a solver quotes.

use anyhow::Result;
use riemopt::prelude::*;
use riemopt_reproduce::Report;

use super::comparison::Comparison;
use super::instances::{OWN, Seeds, brockett};
use super::row::Row;

pub(super) fn run(seeds: &Seeds, report: &mut Report) -> Result<()> {
    report.section("Beyond the thesis: the defaults");
    for (n, p) in [(12, 6), (100, 4)] {
        let instances = &brockett(n, p, Retraction::Qr, seeds)?;
        let mut table = Comparison::default();
        let mut add = |name: &str, row| table.add(name, [0; 6], row);
        add("TrustRegion::new", Row::new(TrustRegion::new(), instances)?);
        add("Bfgs", Row::new(Bfgs::new().transport(OWN), instances)?);
        add("Lbfgs", Row::new(Lbfgs::new().transport(OWN), instances)?);
        add(
            "TrustRegion::sr1",
            Row::new(TrustRegion::sr1().transport(OWN), instances)?,
        );
        add(
            "TrustRegion::limited_sr1",
            Row::new(TrustRegion::limited_sr1().transport(OWN), instances)?,
        );
        for rule in [
            BarzilaiBorweinRule::Adaptive,
            BarzilaiBorweinRule::Long,
            BarzilaiBorweinRule::Short,
        ] {
            add(
                &format!("BarzilaiBorwein, {rule:?}"),
                Row::new(BarzilaiBorwein::new().rule(rule), instances)?,
            );
        }
        for rule in [
            ConjugateRule::DaiYuan,
            ConjugateRule::FletcherReeves,
            ConjugateRule::PolakRibierePlus,
            ConjugateRule::HestenesStiefel,
            ConjugateRule::HagerZhang,
        ] {
            add(
                &format!("ConjugateGradient, {rule:?}"),
                Row::new(
                    ConjugateGradient::new().rule(rule).transport(OWN),
                    instances,
                )?,
            );
        }
        add(
            "SteepestDescent",
            Row::new(SteepestDescent::new(), instances)?,
        );
        for retraction in [
            Retraction::Polar,
            Retraction::Exponential,
            Retraction::Rigid,
        ] {
            add(
                &format!("Lbfgs, {retraction:?}"),
                Row::new(
                    Lbfgs::new().transport(OWN),
                    &brockett(n, p, retraction, seeds)?,
                )?,
            );
        }
        table.tabulate(report, format!("Brockett on St({p}, {n}), without its preconditioner; QR unless another retraction is named"));
        report.claim(
            "Every solver solves every instance.",
            table.rows().all(Row::solves_all),
        );
    }
    Ok(())
}
