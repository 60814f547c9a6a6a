//! Multipliers, and how well they meet the KKT conditions.

use std::fmt;
use std::ops::Deref;

use ndarray::Array1;
use riemopt_core::{Error, Manifold, Result, Solution};
use serde::{Deserialize, Serialize};

use crate::scales::Scales;
use crate::{AugmentedLagrangianState, Constraints};

/// The residual of the Karush-Kuhn-Tucker conditions, in the problem's own units.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Kkt {
    /// `‖grad f + Σ λᵢ grad cᵢ‖`.
    pub stationarity: f64,
    /// The largest violation of a constraint.
    pub infeasibility: f64,
    /// The largest `|λᵢ cᵢ|` of an inequality.
    pub complementarity: f64,
}

/// A [`Solution`], whose fields and methods it shares, with its multipliers.
///
/// After a run that was driven or resumed, make one from
/// [`Run::finish_with_state`](riemopt_core::Run::finish_with_state) with `from`.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ConstrainedSolution<X> {
    /// The point of lowest KKT residual, and how the run went.
    pub solution: Solution<X>,
    /// The λ of the Lagrangian `f + Σ λᵢ cᵢ`, for each block in the order given. Those of
    /// inequalities are not negative.
    pub multipliers: Vec<Array1<f64>>,
    /// How well the point and the multipliers meet the conditions of a solution.
    pub kkt: Kkt,
}

impl<X> Deref for ConstrainedSolution<X> {
    type Target = Solution<X>;

    fn deref(&self) -> &Solution<X> {
        &self.solution
    }
}

impl<X> From<(Solution<X>, AugmentedLagrangianState)> for ConstrainedSolution<X> {
    fn from((solution, state): (Solution<X>, AugmentedLagrangianState)) -> Self {
        let blocks = state
            .best
            .multipliers
            .into_iter()
            .zip(&state.scales.constraints);
        Self {
            solution,
            multipliers: blocks
                .map(|(scaled, scales)| scaled * state.scales.cost / scales)
                .collect(),
            kkt: state.best.kkt,
        }
    }
}

impl<X> fmt::Display for ConstrainedSolution<X> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Kkt {
            stationarity,
            infeasibility,
            complementarity,
        } = self.kkt;
        write!(
            f,
            "{}\n  KKT         stationarity {stationarity:.1e}, ",
            self.solution
        )?;
        write!(
            f,
            "infeasibility {infeasibility:.1e}, complementarity {complementarity:.1e}"
        )
    }
}

/// Multipliers in scaled units, with their residuals at one point.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Estimate {
    pub(crate) multipliers: Vec<Array1<f64>>,
    /// The constraints in their own units.
    pub(crate) values: Vec<Array1<f64>>,
    pub(crate) kkt: Kkt,
    /// That of the Lagrangian.
    #[serde(skip)]
    pub(crate) gradient: Vec<f64>,
    /// The largest scaled `|cᵢ|` of an equality or `|min(−cᵢ, λᵢ)|` of an inequality.
    pub(crate) defect: f64,
    /// The larger of the defect and the scaled stationarity.
    pub(crate) residual: f64,
}

impl Estimate {
    pub(crate) fn new<M: Manifold>(
        blocks: &[Constraints<'_, M>],
        scales: &Scales,
        point: &M::Point,
        multipliers: Vec<Array1<f64>>,
        gradient: Vec<f64>,
    ) -> Result<Self> {
        let stationarity = riemopt_linalg::vector::norm(&gradient);
        let (mut kkt, mut defect) = (
            Kkt {
                stationarity,
                ..Kkt::default()
            },
            0.0_f64,
        );
        let mut all = Vec::new();
        for ((block, units), multipliers) in
            blocks.iter().zip(&scales.constraints).zip(&multipliers)
        {
            let values = block.counted_values(point, units.len())?;
            for ((&value, unit), &multiplier) in values.iter().zip(units).zip(multipliers) {
                let scaled = value / unit;
                if !value.is_finite() {
                    return Err(Error::NonFinite {
                        what: "a constraint",
                    });
                } else if block.are_equalities {
                    kkt.infeasibility = kkt.infeasibility.max(value.abs());
                    defect = defect.max(scaled.abs());
                } else {
                    kkt.infeasibility = kkt.infeasibility.max(value);
                    kkt.complementarity = kkt
                        .complementarity
                        .max((multiplier * scaled * scales.cost).abs());
                    defect = defect.max(multiplier.min(-scaled).abs());
                }
            }
            all.push(values);
        }
        let residual = defect.max(scales.variation(&gradient) / scales.cost);
        Ok(Self {
            multipliers,
            values: all,
            gradient,
            kkt,
            defect,
            residual,
        })
    }
}
