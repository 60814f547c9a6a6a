//! Python environments.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::process::{Run, root, target};

const INTERPRETER: &str = if cfg!(windows) {
    "Scripts/python.exe"
} else {
    "bin/python"
};

/// The interpreter of a new environment.
pub(crate) fn create(folder: &Path) -> Result<PathBuf> {
    let mut create = Command::new(if cfg!(windows) { "python" } else { "python3" });
    let created = create.args(["-m", "venv"]).arg(folder).run();
    created.context("this task needs Python 3.11 or later, with venv (Debian: python3-venv)")?;
    Ok(folder.join(INTERPRETER))
}

/// The interpreter of an environment under the target folder that has the packages of a requirements file.
pub(crate) fn environment(name: &str, requirements: &str) -> Result<Command> {
    let folder = target().join("venv").join(name);
    let (python, requirements) = (folder.join(INTERPRETER), root().join(requirements));
    let (wanted, installed) = (fs::read(&requirements)?, folder.join("requirements.txt"));
    if !python.exists() || fs::read(&installed).ok().as_ref() != Some(&wanted) {
        eprintln!("Installing Python packages in {}.", folder.display());
        let mut pip = Command::new(create(&folder)?);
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
