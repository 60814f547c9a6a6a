//! Prints what a file holds: `cargo run -p riemopt-io --example read -- FILE [LABEL_COUNT]`.

use std::error::Error;
use std::process::ExitCode;

fn show() -> Result<(), Box<dyn Error>> {
    let mut arguments = std::env::args().skip(1);
    let path = arguments.next().ok_or("usage: read FILE [LABEL_COUNT]")?;
    if let Some(count) = arguments.next() {
        println!("{:#?}", riemopt_io::read_labels(&path, count.parse()?)?);
    } else if path.to_lowercase().ends_with(".g2o") {
        for edge in riemopt_io::read_g2o(&path)?.edges {
            println!(
                "{} → {}: {}\n{}",
                edge.from, edge.to, edge.translation, edge.rotation
            );
        }
    } else {
        println!("{:#}", riemopt_io::read_array(&path)?);
    }
    Ok(())
}

fn main() -> ExitCode {
    show().map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::from(2)
        },
        |()| ExitCode::SUCCESS,
    )
}
