//! From the command line to saved reports.

use std::process::ExitCode;
use std::time::Instant;

use anyhow::{Result, ensure};
use clap::Parser;
use riemopt::linalg::threads;

use crate::{Options, Report, html};

/// An entry of the table of reproductions.
pub struct Reproduction {
    /// Its name on the command line, and that of its cargo feature.
    pub name: &'static str,
    /// The heading of its report.
    pub title: &'static str,
    /// Fills the report.
    pub run: fn(&Options, &mut Report) -> Result<()>,
}

/// Regenerates the tables and figures of a text, and checks its claims.
#[derive(Parser)]
#[command(bin_name = "cargo xtask reproduce")]
struct Arguments {
    /// A reproduction, or `all`
    name: String,
    #[command(flatten)]
    options: Options,
}

/// Runs what the command line names. Exits with 1 if a claim fails and with 2 on bad usage.
pub fn main(reproductions: &[Reproduction]) -> ExitCode {
    match run(reproductions, &Arguments::parse()) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::from(2)
        }
    }
}

fn run(reproductions: &[Reproduction], Arguments { name, options }: &Arguments) -> Result<bool> {
    let all = name == "all";
    let chosen: Vec<_> = reproductions
        .iter()
        .filter(|entry| all || entry.name == name)
        .collect();
    let names: Vec<_> = reproductions
        .iter()
        .map(|entry| entry.name)
        .chain(["all"])
        .collect();
    ensure!(
        !chosen.is_empty(),
        "no reproduction {name:?}; choose from {}",
        names.join(", ")
    );
    if let Some(data) = &options.data {
        ensure!(data.exists(), "{} does not exist", data.display());
    }

    let mut reports = Vec::new();
    for entry in chosen {
        let start = Instant::now();
        let mut report = Report::new(entry.name, entry.title, &options.out);
        // The tables time one thread, and on small matrices OpenBLAS's others only spin.
        if let Err(error) = threads::serial_blas(|| (entry.run)(options, &mut report)) {
            report.claim(
                format!("the reproduction runs to its end: {error:#}"),
                false,
            );
        }
        let seconds = start.elapsed().as_secs_f64();
        println!(
            "{} took {seconds:.1} s: {}\n",
            entry.name,
            html::save_one(&report)?.display()
        );
        reports.push(report);
    }
    if all {
        println!(
            "The whole report: {}",
            html::save(&options.out, &reports)?.display()
        );
    }
    let mut all_hold = true;
    for report in &reports {
        for (text, _) in report.claims().filter(|(_, holds)| !holds) {
            eprintln!("{} fails: {text}", report.name);
            all_hold = false;
        }
    }
    Ok(all_hold)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plot::{Chart, Series};

    const TABLE: [Reproduction; 2] = [
        Reproduction {
            name: "broken",
            title: "Broken",
            run: |_, _| anyhow::bail!("no data"),
        },
        Reproduction {
            name: "sound",
            title: "Sound",
            run: |_, report| {
                report.figure(
                    "line",
                    "A line",
                    Chart::new("").series(Series::sequence([1.0, 2.0])),
                );
                report.claim("1 < 2", true);
                Ok(())
            },
        },
    ];

    #[test]
    fn a_failure_sets_the_verdict_and_the_rest_is_still_reported() {
        let folder = tempfile::tempdir().unwrap();
        let out = folder.path().to_str().unwrap();
        let verdict = |name| run(&TABLE, &Arguments::parse_from(["", name, "--out", out]));
        assert!(!verdict("all").unwrap());
        let page = std::fs::read_to_string(folder.path().join("report.html")).unwrap();
        assert!(
            ["no data", "1 &lt; 2", "<svg"]
                .iter()
                .all(|part| page.contains(part))
        );
        assert!(folder.path().join("sound/line.svg").exists());
        assert!(verdict("sound").unwrap());
        assert!(
            verdict("other")
                .unwrap_err()
                .to_string()
                .contains("broken, sound")
        );
    }
}
