//! The tests of the kernels and of threads, on each of Debian's three builds of OpenBLAS.

use std::path::PathBuf;

use anyhow::Result;

use crate::backend;
use crate::process::{Run, cargo};

pub(crate) fn run() -> Result<()> {
    for model in ["pthread", "openmp", "serial"] {
        let folder = folder(model)?;
        eprintln!("With {}", folder.display());
        // The whole workspace, so that the programs of `cargo xtask test` serve.
        let mut test = cargo("test");
        test.args(["--quiet", "--workspace", "--test=linalg", "--test=threads"]);
        // The tests' own reference products go straight to OpenBLAS.
        test.args(
            (model == "serial")
                .then_some(["--", "--test-threads=1"])
                .iter()
                .flatten(),
        );
        test.env("LD_LIBRARY_PATH", folder).run()?;
    }
    Ok(())
}

/// The folder of one build, which is installed if it is missing.
pub(crate) fn folder(model: &str) -> Result<PathBuf> {
    let folder = format!(
        "/usr/lib/{}-linux-gnu/openblas-{model}",
        std::env::consts::ARCH
    );
    let folder = PathBuf::from(folder);
    if !folder.join("libopenblas.so.0").exists() {
        backend::install(&[&format!("libopenblas0-{model}")])?;
    }
    Ok(folder)
}
