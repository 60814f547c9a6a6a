//! Trying a library before the build relies on it.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

/// Calls for a routine of each interface, and prints how the library was built.
const PROGRAM: &str = r#"
extern "C" {
    fn cblas_dgemm();
    fn dgesdd_();
    fn dsyevd_();
    fn zgees_();
    fn openblas_get_config() -> *const std::ffi::c_char;
}
fn main() {
    std::hint::black_box([cblas_dgemm, dgesdd_, dsyevd_, zgees_]);
    println!("{:?}", unsafe { std::ffi::CStr::from_ptr(openblas_get_config()) });
}
"#;

/// Arguments for the linker, in rustc's notation.
pub(crate) struct Linkage {
    pub(crate) folders: Vec<PathBuf>,
    pub(crate) libraries: Vec<String>,
}

impl Linkage {
    pub(crate) fn announce(&self) {
        for folder in &self.folders {
            println!("cargo::rustc-link-search=native={}", folder.display());
        }
        for library in &self.libraries {
            println!("cargo::rustc-link-lib={library}");
        }
    }
}

/// Links a small program and, unless it is for another machine, runs it.
pub(crate) fn check(linkage: &Linkage) -> Result<(), String> {
    let mut arguments = Vec::new();
    arguments.extend(
        linkage
            .folders
            .iter()
            .map(|folder| format!("-Lnative={}", folder.display())),
    );
    arguments.extend(
        linkage
            .libraries
            .iter()
            .map(|library| format!("-l{library}")),
    );
    let program = compile("probe", PROGRAM, &arguments).map_err(|errors| {
        let undefined = errors
            .lines()
            .find(|line| line.to_lowercase().contains("undefined"));
        let line = undefined.or(errors.lines().find(|line| line.contains("ld: ")));
        let line = line.or(errors.lines().next()).unwrap_or_default();
        match line.trim_start_matches([' ', '=']) {
            line if ["dgesdd_", "dsyevd_", "zgees_"]
                .iter()
                .any(|name| line.contains(name)) =>
            {
                "was built without LAPACK".to_owned()
            }
            line if line.contains("cblas_dgemm") => "was built without CBLAS".to_owned(),
            line => format!("cannot be linked ({line})"),
        }
    })?;
    if env::var_os("HOST") != env::var_os("TARGET") {
        return Ok(());
    }
    // A failure to start is left to the user's own loader path, which may differ from cargo's.
    let output = Command::new(program).output().map(|output| output.stdout);
    match String::from_utf8_lossy(&output.unwrap_or_default()).contains("USE64BITINT") {
        true => Err("was built with 64-bit integers, where 32-bit ones are needed".into()),
        false => Ok(()),
    }
}

/// Makes programs load this very `file`, and not the first of its name on the loader's path.
///
/// A build script cannot give its dependents a run path. It can link them to a stand-in whose
/// soname is the file's full path, which the loader then opens first.
pub(crate) fn pinned(mut linkage: Linkage, file: &Path) -> Result<Linkage, String> {
    const NAME: &str = "libopenblas-pin.so";
    // A program that calls any routine of the crate calls one of these, and so needs the stand-in.
    let source = [
        "openblas_get_parallel",
        "openblas_get_config",
        "cblas_dgemm",
    ]
    .map(|name| format!("#[no_mangle] pub extern \"C\" fn {name}() {{}}\n"));
    let soname = format!("-Clink-arg=-Wl,-soname={}", file.display());
    let stand_in = compile(
        NAME,
        &source.concat(),
        &["--crate-type=cdylib".into(), soname],
    )
    .map_err(|errors| {
        format!(
            "{} cannot be linked: {}",
            file.display(),
            errors.replace('\n', " ")
        )
    })?;
    linkage
        .folders
        .extend(stand_in.parent().map(Path::to_owned));
    linkage
        .libraries
        .insert(0, format!("dylib:+verbatim={NAME}"));
    Ok(linkage)
}

/// The path of the result, or the compiler's errors.
fn compile(name: &str, source: &str, arguments: &[String]) -> Result<PathBuf, String> {
    let variable = |name| env::var(name).unwrap_or_default();
    let folder = PathBuf::from(variable("OUT_DIR"));
    let (input, output) = (folder.join("source.rs"), folder.join(name));
    fs::write(&input, source).map_err(|error| error.to_string())?;
    let mut rustc = Command::new(variable("RUSTC"));
    rustc.args([
        "--edition=2021",
        "--cap-lints=allow",
        "--target",
        &variable("TARGET"),
    ]);
    rustc.args(variable("CARGO_ENCODED_RUSTFLAGS").split_terminator('\x1f'));
    rustc.args(env::var("RUSTC_LINKER").map(|linker| format!("-Clinker={linker}")));
    rustc.args(arguments).arg(input).arg("-o").arg(&output);
    let result = rustc.output().map_err(|error| error.to_string())?;
    match result.status.success() {
        true => Ok(output),
        false => Err(String::from_utf8_lossy(&result.stderr).into_owned()),
    }
}
