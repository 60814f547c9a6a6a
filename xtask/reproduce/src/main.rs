//! Reproductions of the five texts: one module each, behind the feature of its name.

use std::process::ExitCode;

use riemopt_reproduce::Reproduction;

/// In the order of the full report.
const REPRODUCTIONS: &[Reproduction] = &[
    // An entry reads:
    // #[cfg(feature = "name")]
    // Reproduction { name: "name", title: "Authors, Title", run: name::run },
];

fn main() -> ExitCode {
    riemopt_reproduce::main(REPRODUCTIONS)
}
