//! Finding or installing OpenBLAS, or doing without it.

use std::io::{IsTerminal, stderr, stdin};
use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};

use crate::process::Run;

const PACKAGE: &str = "libopenblas-dev";

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub(crate) enum Backend {
    /// The system's OpenBLAS
    Openblas,
    /// Pure Rust
    Faer,
}

impl Backend {
    /// The back end that was asked for, or else the best one that this machine can have.
    pub(crate) fn choose(forced: Option<Self>) -> Result<Self> {
        if forced == Some(Self::Faer) {
            return Ok(Self::Faer);
        } else if is_installed() {
            return Ok(Self::Openblas);
        }
        match install(&[PACKAGE]).and_then(|()| found()) {
            Ok(()) => Ok(Self::Openblas),
            Err(error) if forced.is_some() => Err(error.context("OpenBLAS is missing")),
            Err(error) => {
                eprintln!("OpenBLAS is missing ({error:#}); using the pure-Rust back end.");
                Ok(Self::Faer)
            }
        }
    }

    /// What a check of the whole project covers: both back ends, unless one is forced or missing.
    pub(crate) fn covered(self, forced: Option<Self>) -> Vec<Self> {
        match (self, forced) {
            (Self::Openblas, None) => vec![Self::Openblas, Self::Faer],
            _ => vec![self],
        }
    }

    /// Cargo's flags for it.
    pub(crate) fn flags(self) -> &'static [&'static str] {
        match self {
            Self::Openblas => &[],
            Self::Faer => &["--no-default-features"],
        }
    }
}

/// Looks where the build script of `riemopt-linalg` does.
fn is_installed() -> bool {
    let multiarch = format!("/usr/lib/{}-linux-gnu", std::env::consts::ARCH);
    let folders = [
        &multiarch,
        "/usr/lib64",
        "/usr/lib",
        "/usr/local/lib",
        "/opt/OpenBLAS/lib",
        "/opt/homebrew/opt/openblas/lib",
        "/usr/local/opt/openblas/lib",
    ];
    let has_library = |folder: &str| {
        let library = Path::new(folder).join("libopenblas");
        ["so", "dylib", "a"]
            .iter()
            .any(|kind| library.with_extension(kind).exists())
    };
    std::env::var_os("OPENBLAS_LIB_DIR").is_some()
        || folders.into_iter().any(has_library)
        || Command::new("pkg-config")
            .args(["--exists", "openblas"])
            .succeeds()
}

fn found() -> Result<()> {
    ensure!(
        is_installed(),
        "{PACKAGE} is installed, yet the linker does not find it"
    );
    Ok(())
}

/// Installs Debian packages, asking first on a terminal.
pub(crate) fn install(packages: &[&str]) -> Result<()> {
    let names = packages.join(" ");
    ensure!(
        Command::new("apt-get").arg("--version").succeeds(),
        "no apt-get to install it with"
    );
    let interactive = stdin().is_terminal() && stderr().is_terminal();
    let is_root = Command::new("id")
        .arg("-u")
        .read()
        .is_ok_and(|id| id.trim() == "0");
    ensure!(
        is_root || interactive || Command::new("sudo").args(["-n", "true"]).succeeds(),
        "installing {names} needs root"
    );
    if interactive {
        eprint!("Install {names} with apt-get? [Y/n] ");
        let mut answer = String::new();
        let answered = stdin().read_line(&mut answer)? > 0;
        let agreed = answered && matches!(answer.trim().to_lowercase().as_str(), "" | "y" | "yes");
        ensure!(agreed, "not installed");
    } else {
        eprintln!("Installing {names}.");
    }
    let apt_get = |arguments: &[&str]| {
        let mut command = Command::new(if is_root { "apt-get" } else { "sudo" });
        command
            .args((!is_root).then_some("apt-get"))
            .arg("-qq")
            .args(arguments);
        // Standard output belongs to the task, which may print JSON.
        command
            .env("DEBIAN_FRONTEND", "noninteractive")
            .stdout(stderr())
            .run()
    };
    let install = [&["install", "-y", "--no-install-recommends"], packages].concat();
    // One unreachable source fails the update, and the package may still install.
    let updated = apt_get(&["update"]);
    apt_get(&install).map_err(|error| updated.err().unwrap_or(error))
}
