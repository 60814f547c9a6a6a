//! Running other programs.

use std::fmt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, ExitStatus, Stdio};

use anyhow::{Context, Result};

/// The top of the checkout.
pub(crate) fn root() -> PathBuf {
    // Cargo sets the variable at run time too, which stays right when the checkout moves.
    let xtask = std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or(env!("CARGO_MANIFEST_DIR").into());
    Path::new(&xtask)
        .ancestors()
        .nth(1)
        .unwrap_or(Path::new("."))
        .to_owned()
}

/// Cargo's target folder, found from this program's place in it.
pub(crate) fn target() -> PathBuf {
    let program = std::env::current_exe().ok();
    program
        .and_then(|path| Some(path.ancestors().nth(2)?.to_owned()))
        .unwrap_or(root().join("target"))
}

pub(crate) fn cargo(subcommand: &str) -> Command {
    let mut command = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    // Build scripts watch these, so passing on xtask's own would rebuild what plain cargo has built.
    for (name, _) in std::env::vars_os() {
        let text = name.to_string_lossy();
        if text.starts_with("CARGO_PKG_") || text.starts_with("CARGO_MANIFEST_") {
            command.env_remove(&name);
        }
    }
    command.arg(subcommand);
    command
}

/// A program ran and did not succeed.
#[derive(Debug)]
pub(crate) struct Failed {
    program: String,
    status: ExitStatus,
}

impl Failed {
    pub(crate) fn exit_code(&self) -> ExitCode {
        let code = self.status.code().and_then(|code| u8::try_from(code).ok());
        code.map_or(ExitCode::FAILURE, ExitCode::from)
    }

    fn check(command: &Command, status: ExitStatus) -> Result<()> {
        if status.success() {
            Ok(())
        } else {
            Err(Self {
                program: describe(command),
                status,
            }
            .into())
        }
    }
}

impl fmt::Display for Failed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}` ended with {}", self.program, self.status)
    }
}

impl std::error::Error for Failed {}

fn describe(command: &Command) -> String {
    let program = Path::new(command.get_program())
        .file_name()
        .unwrap_or_default();
    let words = [program]
        .into_iter()
        .chain(command.get_args())
        .map(|word| word.to_string_lossy());
    words.collect::<Vec<_>>().join(" ")
}

pub(crate) trait Run {
    /// Runs to the end, and fails if the program does.
    fn run(&mut self) -> Result<()>;
    /// The same, returning standard output.
    fn read(&mut self) -> Result<String>;
    /// Whether the program exists and succeeds; it prints nothing.
    fn succeeds(&mut self) -> bool;
    /// Holds every numerical library in the program to one thread.
    fn one_thread(&mut self) -> &mut Self;
}

impl Run for Command {
    fn run(&mut self) -> Result<()> {
        let status = self
            .status()
            .with_context(|| format!("cannot start `{}`", describe(self)))?;
        Failed::check(self, status)
    }

    fn read(&mut self) -> Result<String> {
        let output = self.stderr(Stdio::inherit()).output();
        let output = output.with_context(|| format!("cannot start `{}`", describe(self)))?;
        Failed::check(self, output.status)?;
        Ok(String::from_utf8_lossy(&output.stdout).into_owned())
    }

    fn succeeds(&mut self) -> bool {
        self.output().is_ok_and(|output| output.status.success())
    }

    fn one_thread(&mut self) -> &mut Self {
        let libraries = ["OPENBLAS", "OMP", "MKL", "NUMBA", "RAYON"];
        self.envs(libraries.map(|library| (format!("{library}_NUM_THREADS"), "1")))
    }
}
