//! Writes the synthetic benchmark cases.

use std::path::PathBuf;

use clap::Parser;

/// Writes the synthetic benchmark cases as .npy files, and prints their names.
#[derive(Parser)]
#[command(bin_name = "cargo xtask make-cases")]
struct Arguments {
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The seed of the random inputs
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// The factor on the size of each input, up to 100
    #[arg(long, value_name = "N", default_value_t = 1.0)]
    scale: f64,
}

fn main() -> anyhow::Result<()> {
    let Arguments {
        folder,
        seed,
        scale,
    } = Arguments::parse();
    anyhow::ensure!(
        scale > 0.0 && scale <= 100.0,
        "the scale must be above 0 and at most 100"
    );
    println!(
        "{}",
        riemopt_benches::write_cases(&folder, seed, scale)?.join("\n")
    );
    Ok(())
}
