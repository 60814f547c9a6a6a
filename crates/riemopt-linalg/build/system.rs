//! Finding the library.

use std::env;
use std::path::{Path, PathBuf};

use crate::probe::{self, Linkage};

const FOLDER_VARIABLE: &str = "OPENBLAS_LIB_DIR";
const SHARED: [&str; 5] = [
    "libopenblas.so.0",
    "libopenblas.so",
    "libopenblas.dylib",
    "libopenblas.dll.a",
    "openblas.lib",
];
const STATIC: &str = "libopenblas.a";

pub(crate) fn link() -> Result<(), String> {
    println!("cargo::rerun-if-env-changed={FOLDER_VARIABLE}");
    // Documentation is built without linking.
    if env::var_os("DOCS_RS").is_some() {
        return Ok(());
    }
    let (place, candidates) = match env::var_os(FOLDER_VARIABLE).map(PathBuf::from) {
        Some(folder) => (format!(" in {}", folder.display()), in_folder(&folder)?),
        None => (String::new(), of_system()?),
    };
    let mut faults = Vec::new();
    for linkage in candidates {
        match probe::check(&linkage) {
            Ok(()) => {
                linkage.announce();
                return Ok(());
            }
            Err(fault) => faults.push(fault),
        }
    }
    let fault = faults.first().map_or("was not found", String::as_str);
    Err(format!("OpenBLAS{place} {fault}"))
}

/// The ways to link the library in a folder that the loader may not search.
fn in_folder(folder: &Path) -> Result<Vec<Linkage>, String> {
    let folder = std::path::absolute(folder).map_err(|error| error.to_string())?;
    let with = |libraries: &[&str]| Linkage {
        folders: vec![folder.clone()],
        libraries: libraries.iter().map(|name| name.to_string()).collect(),
    };
    let mut candidates = Vec::new();
    match SHARED.into_iter().find(|file| folder.join(file).exists()) {
        Some(file) if file.contains(".so") => {
            let shared = with(&[&format!("dylib:+verbatim={file}")]);
            candidates.push(probe::pinned(shared, &folder.join(file))?);
        }
        Some(_) => candidates.push(with(&["openblas"])),
        None => {}
    }
    if folder.join(STATIC).exists() {
        // A LAPACK that was compiled from Fortran needs that language's runtime.
        candidates.push(with(&["static:-bundle=openblas"]));
        candidates.push(with(&["static:-bundle=openblas", "gfortran"]));
    }
    Ok(candidates)
}

fn of_system() -> Result<Vec<Linkage>, String> {
    if let Ok(found) = pkg_config::Config::new()
        .cargo_metadata(false)
        .probe("openblas")
    {
        return Ok(vec![Linkage {
            folders: found.link_paths,
            libraries: found.libs,
        }]);
    }
    let architecture = env::var("CARGO_CFG_TARGET_ARCH").unwrap_or_default();
    let mut candidates = Vec::new();
    for folder in [
        &format!("/usr/lib/{architecture}-linux-gnu"),
        "/usr/lib64",
        "/usr/lib",
        "/usr/local/lib",
        "/opt/OpenBLAS/lib",
        "/opt/homebrew/opt/openblas/lib",
        "/usr/local/opt/openblas/lib",
    ] {
        if candidates.is_empty() {
            candidates = in_folder(Path::new(folder))?;
        }
    }
    Ok(candidates)
}
