//! The solvers by name.

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use riemopt::constrained::ConstrainedSolution;
use riemopt::prelude::*;
use riemopt::{Error, Result};

use super::run::Setting;
use super::search::Search;
use super::{Found, Job};
use crate::convert::{Object, build, choice, number};
use crate::error::Raised;
use crate::problems::{AnyCost, Cost, Map};
use crate::space::Vector;

/// Constraints, each with whether it is an equality.
pub(super) type Blocks = Vec<(Py<Map>, bool)>;

fn kind(solver: &Object<'_>) -> PyResult<String> {
    Ok(solver.get_type().name()?.to_string())
}

fn text(solver: &Object<'_>, name: &str) -> PyResult<Option<String>> {
    number(&solver.getattr(name)?, name)
}

fn unknown(name: &str, value: &str) -> PyErr {
    PyValueError::new_err(format!("unknown {name} {value:?}"))
}

fn equation(name: &Object<'_>) -> PyResult<Equation> {
    match &*name.extract::<String>()? {
        "dense" => Ok(Equation::dense()),
        "matrix_free" => Ok(Equation::matrix_free()),
        other => Err(unknown("equation", other)),
    }
}

fn update(value: &Object<'_>) -> PyResult<BroydenUpdate> {
    value
        .extract()
        .map(BroydenUpdate::Phi)
        .or_else(|_| choice(value))
}

pub(super) fn newton(source: &Object<'_>) -> PyResult<Newton> {
    if kind(source)? != "Newton" {
        return Err(PyTypeError::new_err(format!(
            "{source:?} cannot find a zero; use Newton()"
        )));
    }
    let theta = || number(&source.getattr("theta")?, "theta");
    let newton = match text(source, "rule")?.as_deref() {
        None => Newton::new(),
        Some("plain") => Newton::plain(),
        Some("damped") => Newton::damped(),
        Some("angle_test") => Newton::angle_test(theta()?),
        Some("modified_armijo") => Newton::modified_armijo(theta()?),
        Some(other) => return Err(unknown("rule", other)),
    };
    Ok(build!(newton, source; decrease, min_step, equation = equation))
}

fn lbfgs(source: &Object<'_>) -> PyResult<Lbfgs<Search>> {
    let search = Search::of(source, Search::Wolfe(Wolfe::weak()))?;
    Ok(build!(Lbfgs::new().line_search(search), source; memory, cautious))
}

fn trust_region(source: &Object<'_>) -> PyResult<TrustRegion> {
    Ok(build!(TrustRegion::new(), source; initial_radius))
}

/// The job of a solver that takes any cost.
macro_rules! plain {
    ($cost:ident, $solver:expr) => {{
        let solver = $solver;
        Box::new(move |setting: &Setting, start| {
            Ok(setting
                .run(&solver, $cost.get().objective(), start)?
                .0
                .into())
        })
    }};
}

pub(super) fn job(
    cost: Py<Cost>,
    source: &Object<'_>,
    blocks: Blocks,
    barrier: Option<Py<Cost>>,
) -> Raised<Job> {
    let search = |default| Search::of(source, default);
    Ok(match &*kind(source)? {
        "Lbfgs" => plain!(cost, lbfgs(source)?),
        "Bfgs" | "Broyden" => {
            let solver = Broyden::new().line_search(search(Search::Wolfe(Wolfe::weak()))?);
            plain!(
                cost,
                build!(solver, source; update = update, form = choice, cautious)
            )
        }
        "ConjugateGradient" => {
            let solver = ConjugateGradient::new()
                .line_search(search(Search::Wolfe(Wolfe::strong().curvature(0.1)))?);
            plain!(cost, build!(solver, source; rule = choice, restart_every))
        }
        "SteepestDescent" => {
            let solver = SteepestDescent::new().line_search(search(Search::Armijo(Armijo::new()))?);
            plain!(cost, build!(solver, source; unit_steps))
        }
        "BarzilaiBorwein" => {
            let solver = BarzilaiBorwein::new()
                .line_search(search(Search::Nonmonotone(Nonmonotone::new()))?);
            plain!(cost, build!(solver, source; rule = choice))
        }
        "TrustRegion" => match text(source, "model")?.as_deref() {
            None | Some("newton") => plain!(cost, trust_region(source)?),
            Some("sr1") => plain!(cost, build!(TrustRegion::sr1(), source; initial_radius)),
            Some("limited_sr1") => plain!(
                cost,
                build!(TrustRegion::limited_sr1(), source; initial_radius, memory)
            ),
            Some("steepest_descent") => plain!(
                cost,
                build!(TrustRegion::steepest_descent(), source; initial_radius)
            ),
            Some(other) => return Err(unknown("model", other).into()),
        },
        "NonsmoothBfgs" => plain!(
            cost,
            build!(NonsmoothBfgs::new(), source; radius, gradients)
        ),
        "GradientSampling" => plain!(
            cost,
            build!(GradientSampling::new(), source; radius, gradients, seed)
        ),
        "SelfConcordant" => plain!(
            cost,
            build!(SelfConcordant::new(), source; constant, equation = equation)
        ),
        "Newton" => {
            let solver = newton(source)?;
            Box::new(move |setting, start| {
                Ok(setting
                    .run(&solver, &cost.get().objective().gradient_field(), start)?
                    .0
                    .into())
            })
        }
        "LevenbergMarquardt" => {
            let solver = build!(LevenbergMarquardt::new(), source; equation = equation);
            Box::new(move |setting, start| match cost.get().objective() {
                AnyCost::Squares(problem) => Ok(setting.run(&solver, problem, start)?.0.into()),
                _ => Err(Error::invalid(
                    "the solver",
                    "LevenbergMarquardt",
                    "another; that one is for least_squares",
                )),
            })
        }
        "PathFollowing" => {
            let solver = build!(PathFollowing::new(), source; growth, equation = equation);
            let parameter = number(&source.getattr("parameter")?, "parameter")?;
            let barrier =
                barrier.ok_or_else(|| PyTypeError::new_err("PathFollowing needs a barrier"))?;
            Box::new(move |setting, start| {
                let problem = BarrierProblem::new(
                    cost.get().objective(),
                    barrier.get().objective(),
                    parameter,
                )?;
                Ok(setting.run(&solver, &problem, start)?.0.into())
            })
        }
        "AugmentedLagrangian" => constrained(cost, source, blocks)?,
        other => return Err(unknown("solver", other).into()),
    })
}

fn constrained(cost: Py<Cost>, source: &Object<'_>, blocks: Blocks) -> Raised<Job> {
    let inner = source.getattr("inner")?;
    let penalty: Option<f64> = number(&source.getattr("initial_penalty")?, "initial_penalty")?;
    macro_rules! around {
        ($inner:expr) => {{
            let inner = $inner;
            Box::new(move |setting: &Setting, start: Vector| -> Result<Found> {
                let solver = penalty.into_iter().fold(
                    AugmentedLagrangian::new(inner.clone()),
                    AugmentedLagrangian::initial_penalty,
                );
                let blocks = blocks
                    .iter()
                    .map(|(map, are_equalities)| map.get().constraints(*are_equalities));
                let solver = blocks.fold(solver, AugmentedLagrangian::subject_to);
                let found = ConstrainedSolution::from(setting.run(
                    &solver,
                    cost.get().objective(),
                    start,
                )?);
                Ok(Found {
                    solution: found.solution,
                    constraints: Some((found.multipliers, found.kkt)),
                })
            })
        }};
    }
    Ok(match &*kind(&inner)? {
        "Lbfgs" => around!(lbfgs(&inner)?),
        "TrustRegion" if text(&inner, "model")?.is_none_or(|model| model == "newton") => {
            around!(trust_region(&inner)?)
        }
        _ => {
            return Err(PyValueError::new_err(format!(
                "under constraints the solver is Lbfgs() or TrustRegion(), not {inner:?}"
            ))
            .into());
        }
    })
}
