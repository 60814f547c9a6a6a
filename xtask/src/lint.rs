//! Formatting, lints and documentation, for Rust and Python. The quick checks come first.

use anyhow::Result;

use crate::backend::Backend;
use crate::process::{Run, cargo, root, target};
use crate::python;

pub(crate) fn run(backends: &[Backend]) -> Result<()> {
    cargo("fmt").args(["--all", "--check"]).run()?;
    for folder in ["benches/peers", "crates/riemopt-python"] {
        // mypy takes the package's files from its configuration.
        let mypy: &[&str] = if folder.starts_with("benches") {
            &["mypy", "."]
        } else {
            &["mypy"]
        };
        for check in [
            &["ruff", "format", "--check", "."],
            &["ruff", "check", "."][..],
            mypy,
        ] {
            python::environment("lint", "benches/peers/requirements-lint.txt")?
                .current_dir(root().join(folder))
                .env("RUFF_CACHE_DIR", target().join("ruff"))
                .env("MYPY_CACHE_DIR", target().join("mypy"))
                .arg("-m")
                .args(check)
                .run()?;
        }
    }
    // The back ends differ in one crate, so the second needs no more than that.
    for (backend, scope) in backends
        .iter()
        .zip(["--workspace", "--package=riemopt-linalg"])
    {
        let mut clippy = cargo("clippy");
        clippy.args([scope, "--all-targets"]).args(backend.flags());
        clippy.args(["--", "--deny", "warnings"]).run()?;
        // The command's binary has the name of the library, and would overwrite its pages.
        let mut doc = cargo("doc");
        doc.args([scope, "--lib", "--no-deps"])
            .args(backend.flags());
        doc.env("RUSTDOCFLAGS", "--deny warnings").run()?;
    }
    Ok(())
}
