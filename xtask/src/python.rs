//! Python environments under the target folder.

use std::fs;
use std::process::Command;

use anyhow::{Context, Result};

use crate::process::{Run, root, target};

/// The interpreter of an environment that has the packages of a requirements file.
pub(crate) fn environment(name: &str, requirements: &str) -> Result<Command> {
    let folder = target().join("venv").join(name);
    let python = folder.join(if cfg!(windows) {
        "Scripts/python.exe"
    } else {
        "bin/python"
    });
    let requirements = root().join(requirements);
    let wanted = fs::read(&requirements)?;
    let installed = folder.join("requirements.txt");
    if !python.exists() || fs::read(&installed).ok().as_ref() != Some(&wanted) {
        eprintln!("Installing Python packages in {}.", folder.display());
        let mut create = Command::new(if cfg!(windows) { "python" } else { "python3" });
        let created = create.args(["-m", "venv"]).arg(&folder).run();
        created
            .context("this task needs Python 3.11 or later, with venv (Debian: python3-venv)")?;
        let mut pip = Command::new(&python);
        pip.args([
            "-m",
            "pip",
            "install",
            "--quiet",
            "--no-compile",
            "--requirement",
        ]);
        pip.arg(requirements).run()?;
        fs::write(installed, wanted)?;
    }
    Ok(Command::new(python))
}
