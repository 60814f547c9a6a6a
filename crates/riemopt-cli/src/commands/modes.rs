//! Principal components, as `align` and `shapes` report them.

use anyhow::Result;
use ndarray::ArrayRef2;
use riemopt::shape::Modes;
use riemopt_io::plot::{Chart, Series};
use serde_json::{Value, json};

use crate::outcome::{Outcome, rows};

/// Adds the field and the line of this name.
pub(super) fn describe(outcome: Outcome, name: &str, modes: &Modes) -> Result<Outcome> {
    let side = |deviations| -> Result<Vec<Value>> {
        let members =
            (0..modes.variances.len()).map(|mode| Ok(json!(rows(&modes.at(mode, deviations)?))));
        members.collect()
    };
    let object = json!({
        "variances": modes.variances.to_vec(),
        "explained": modes.explained.to_vec(),
        "scores": rows(&modes.scores),
        "minus": side(-1.0)?,
        "plus": side(1.0)?,
    });
    let shares: Vec<_> = modes.explained.iter().copied().map(percent).collect();
    let text = match shares.is_empty() {
        true => "none".into(),
        false => format!("{} of the variance", shares.join(", ")),
    };
    Ok(outcome
        .field(name, object)
        .line(&name.replace('_', " "), text))
}

/// The centre of the set, and what lies two standard deviations to either side along a mode.
pub(super) fn chart(
    name: &str,
    modes: &Modes,
    mode: usize,
    line: impl Fn(&ArrayRef2<f64>) -> Vec<(f64, f64)>,
) -> Result<Chart> {
    let share = percent(modes.explained[mode]);
    let mut chart = Chart::new(format!("{name} {}: {share}", mode + 1));
    for (deviations, color, label) in [(-2.0, 0, "−2 sd"), (0.0, 6, "mean"), (2.0, 1, "+2 sd")] {
        let points = modes.at(mode, deviations)?;
        chart = chart.series(Series::line(line(&points)).color(color).label(label));
    }
    Ok(chart)
}

fn percent(fraction: f64) -> String {
    format!("{:.1}%", 100.0 * fraction)
}
