//! The `riemopt` command: arguments in, a library call, results out.

mod commands;
mod context;
mod input;
mod outcome;
mod output;

use std::process::ExitCode;

use clap::Parser;

use context::{Context, Settings};
use output::Outputs;

/// Optimization on Riemannian manifolds, for the files you have.
#[derive(Parser)]
#[command(name = "riemopt", version, after_help = EXIT_CODES)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    outputs: Outputs,
}

const EXIT_CODES: &str = "Exit status: 0 converged; 1 not converged, with the best result written; 2 bad input or usage.";

/// Returns whether the computation converged.
fn run(cli: Cli) -> anyhow::Result<bool> {
    cli.outputs.check()?;
    let context = Context::new(&cli.settings, &cli.outputs)?;
    let outcome = cli.command.run(&context)?;
    cli.outputs.write(&outcome, context.seconds())?;
    Ok(outcome.stop_reason.converged())
}

fn main() -> ExitCode {
    match run(Cli::parse()) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::from(2)
        }
    }
}
