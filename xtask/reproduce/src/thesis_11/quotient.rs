//! Tables 11.13 and 11.14: one cost on the Stiefel manifold and on its quotient.

use anyhow::Result;
use riemopt::manifolds::StiefelMetric;
use riemopt::prelude::*;
use riemopt::transport::{ParallelTranslation, Parallelization};
use riemopt_reproduce::Report;
use riemopt_reproduce::plot::Figure;

use super::comparison::{Comparison, finding, within};
use super::instances::{AnyTransport, Seeds, bfgs, data};
use super::row::Row;
use super::{broyden, sr1};

pub(super) fn run(seeds: &Seeds, report: &mut Report) -> Result<()> {
    report.section("Tables 11.13 and 11.14: the Stiefel and the Grassmann manifold");
    report.text(
        "ES and QS are St(6, 12) with the embedded and the canonical metric, and GR is Gr(6, 12).",
    );
    let rigid = compare(
        seeds,
        Retraction::Rigid,
        (
            &const { Parallelization::new() },
            &const { Parallelization::new() },
        ),
        [[41, 85, 32, 86]; 3],
    )?;
    rigid.tabulate(
        report,
        "Table 11.13: the Rayleigh quotient, by (10.2.16) and parallelization",
    );
    report.text(sr1::TRANSPORTS);
    let agree = |table: &Comparison, factor| {
        [0, 1].iter().all(|&solver| {
            within(
                factor,
                table.rows().skip(solver).step_by(2).map(Row::iterations),
            )
        })
    };
    report.claim(
        "Each solver takes the same iterations on all three, to within a twentieth.",
        agree(&rigid, 1.05),
    );

    let thesis = [[42, 88, 29, 75], [54, 134, 31, 91], [41, 85, 32, 86]];
    let geodesic = compare(
        seeds,
        Retraction::Exponential,
        (
            &const { ParallelTranslation::new() },
            &const { ParallelTranslation::new() },
        ),
        thesis,
    )?;
    geodesic.tabulate(
        report,
        "Table 11.14: the same, by geodesics and parallel translation",
    );
    report.text(sr1::TRANSPORTS);
    let pairs = || rigid.rows().zip(geodesic.rows());
    report.claim(
        "Geodesics change the iterations by under a half.",
        pairs().all(|(a, b)| {
            a.solves_all() && b.solves_all() && within(1.5, [a.iterations(), b.iterations()])
        }),
    );
    finding(
        report,
        "They take more time.",
        pairs().all(|(a, b)| a.seconds() < b.seconds()),
    );
    let charts = [
        rigid.by_iteration("(10.2.16) and parallelization"),
        geodesic.by_iteration("Geodesics and parallel translation"),
    ];
    report.figure("figure-11-9", "Figure 11.9", Figure::grid(2, charts));
    Ok(())
}

/// The thesis's figures are iter and nf of RBFGS, and iter and nH of RTR-SR1.
fn compare(
    seeds: &Seeds,
    retraction: Retraction,
    transports: (AnyTransport, AnyTransport<Grassmann>),
    thesis: [[u32; 4]; 3],
) -> Result<Comparison> {
    let stiefel = Stiefel::new(12, 6)?.retraction(retraction);
    let rows = [
        ("ES", both(stiefel, transports.0, seeds)?),
        (
            "QS",
            both(
                stiefel.metric(StiefelMetric::Canonical),
                transports.0,
                seeds,
            )?,
        ),
        (
            "GR",
            both(
                Grassmann::new(12, 6)?.retraction(retraction),
                transports.1,
                seeds,
            )?,
        ),
    ];
    let mut table = Comparison::default();
    for ((name, [search, region]), [iter, nf, region_iter, products]) in
        rows.into_iter().zip(thesis)
    {
        table.add(format!("RBFGS, {name}"), broyden::work(iter, nf), search);
        table.add(
            format!("RTR-SR1, {name}"),
            sr1::work(region_iter, products),
            region,
        );
    }
    Ok(table)
}

fn both<M>(manifold: M, transport: AnyTransport<M>, seeds: &Seeds) -> Result<[Row; 2]>
where
    M: Manifold<Point = Array2<f64>, Vector = Array2<f64>> + Copy,
{
    let instance = |seed| {
        let (matrix, start) = data(12, 6, seed)?;
        Ok((RayleighQuotient::new(manifold, &matrix)?, start))
    };
    let instances = &seeds.clone().map(instance).collect::<Result<Vec<_>>>()?;
    Ok([
        Row::new(bfgs(transport), instances)?,
        Row::new(TrustRegion::sr1().transport(transport), instances)?,
    ])
}
