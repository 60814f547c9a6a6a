//! Every solver that transports, with every transport.

use riemopt::prelude::*;
use riemopt::transport::{
    Differentiated, DirectRotation, Locked, ParallelTranslation, Parallelization, Projection,
    Rigging,
};
use riemopt::{Error, Result, Segment, Transport};

use crate::cases::spectrum;

/// A transport that does not exist along long steps, and spoils the vectors there.
struct Local;

impl Transport<Stiefel> for Local {
    fn is_isometric(&self) -> bool {
        true
    }

    fn apply(
        &self,
        stiefel: &Stiefel,
        segment: Segment<'_, Stiefel>,
        vectors: &mut [f64],
    ) -> Result<()> {
        if segment.step.iter().any(|entry| entry.abs() > 0.1) {
            vectors.fill(f64::NAN);
            return Err(Error::NonFinite {
                what: "the transport",
            });
        }
        Parallelization::new().apply(stiefel, segment, vectors)
    }
}

#[test]
fn every_transport_serves_every_solver() -> Result<()> {
    let transports: [(&str, &dyn Transport<Stiefel>); 9] = [
        ("projection", &Projection::new()),
        ("differentiated", &Differentiated::new()),
        ("parallel translation", &ParallelTranslation::new()),
        ("tangent rotation", &DirectRotation::tangent()),
        ("normal rotation", &DirectRotation::normal()),
        ("rigging", &Rigging::new()),
        ("locked", &Locked::new(Parallelization::new())),
        ("locked projection", &Locked::new(Projection::new())),
        ("local", &Local),
    ];
    let mut faults = String::new();
    for (name, transport) in transports {
        let retraction = if name == "parallel translation" {
            Retraction::Exponential
        } else {
            Retraction::Qr
        };
        let stiefel = Stiefel::new(5, 2)?.retraction(retraction);
        let problem = Brockett::new(stiefel, &spectrum(5)?)?.preconditioned(false);
        let start = stiefel.random_point(&mut StdRng::seed_from_u64(1));
        macro_rules! check {
            ($($solver:expr, $bound:expr;)*) => {$(
                let solution = $solver.transport(transport).tolerance(1e-7).minimize(&problem, start.clone())?;
                if !(solution.converged() && (solution.cost - 4.0).abs() < 1e-9 && solution.iterations <= $bound) {
                    faults += &format!("{} with {name}: {solution}\n", stringify!($solver));
                }
            )*};
        }
        check! {
            Bfgs::new(), 35;
            Bfgs::new().ring_wirth(), 35;
            Lbfgs::new(), 35;
            TrustRegion::sr1(), 40;
            TrustRegion::limited_sr1(), 55;
            ConjugateGradient::new(), 40;
            BarzilaiBorwein::new(), 60;
            NonsmoothBfgs::new(), 35;
            GradientSampling::new(), 100;
        }
    }
    assert!(faults.is_empty(), "{faults}");
    Ok(())
}
