//! Counts the work of the stochastic, derivative-free, global and cubic solvers, and prints Markdown.

mod cubic;
mod hopping;
mod pca;
mod searches;

use std::path::PathBuf;

use clap::Parser;

#[derive(Parser)]
enum Comparison {
    /// Passes over the data to a relative error of 1e-6 in the cost of PCA
    Pca {
        #[arg(long, default_value_t = 1_000_000)]
        samples: usize,
    },
    /// Problems solved within a budget of costs
    Searches {
        #[arg(long, default_value_t = 2000)]
        budget: usize,
        /// Write the problems as JSON, for `python -m peers.searches`
        #[arg(long)]
        export: Option<PathBuf>,
    },
    /// The energy of 100 charges on a sphere
    Thomson {
        #[arg(long, default_value_t = 20)]
        seeds: u64,
    },
    /// Cubic regularization beside the trust region
    Cubic,
}

fn main() -> anyhow::Result<()> {
    match Comparison::parse() {
        Comparison::Pca { samples } => pca::run(samples),
        Comparison::Searches { budget, export } => searches::run(budget, export),
        Comparison::Thomson { seeds } => hopping::run(seeds),
        Comparison::Cubic => cubic::run(),
    }
}
