//! The frame of the reproductions: options, a report of tables, figures and claims, and statistics.
//!
//! ```
//! use riemopt_reproduce::plot::{Chart, Series};
//! use riemopt_reproduce::{Options, Report, Table, median, row};
//!
//! fn run(options: &Options, report: &mut Report) -> anyhow::Result<()> {
//!     let steps: Vec<f64> = options.seeds(3, 100).map(|seed| 5.0 + seed as f64).collect();
//!     report.section("Table 1");
//!     let mut table = Table::new("Steps to converge", ["n", "here", "paper"]);
//!     table.push(row![100, median(steps.clone()), 6]);
//!     report.table(table);
//!     report.figure("steps", "Steps by seed", Chart::new("").series(Series::sequence(steps.clone())));
//!     report.claim("no run takes more than 10 steps", steps.iter().all(|&count| count <= 10.0));
//!     Ok(())
//! }
//! ```

mod html;
mod options;
mod report;
mod runner;
mod statistics;
mod table;

pub use options::Options;
pub use report::Report;
pub use riemopt_io::plot;
pub use runner::{Reproduction, main};
pub use statistics::{mean, median, rng};
pub use table::{Table, scientific};
