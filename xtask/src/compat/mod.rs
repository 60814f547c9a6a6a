//! Compiles the programs of each released commit against today's crates.
//!
//! A release's tests, examples, doc examples and public names become the targets of one package,
//! whose dependencies are the crates of this checkout.

mod extract;

use std::fmt::Write as _;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use toml::{Table, Value};

use crate::backend::Backend;
use crate::process::{Run, cargo, root, target};

/// The released commits, the oldest first.
const RELEASES: [&str; 1] = ["789184d"];

const PACKAGE: &str = r#"
package = { name = "released", edition = "2024", autobenches = false }
lib = { path = "released.rs", test = false, bench = false }
lints.rust.warnings = "allow"
workspace = {}
"#;

pub(crate) fn run(backend: Backend) -> Result<()> {
    for commit in RELEASES {
        let release = Release::check_out(commit)?;
        release.write_package(backend)?;
        let mut check = cargo("check");
        check.args(["--all-targets", "--keep-going"]);
        check.current_dir(&release.folder);
        check.env("CARGO_TARGET_DIR", target());
        // The command's tests name its binary, which a check does not run.
        check.env("CARGO_BIN_EXE_riemopt", "riemopt");
        (check.run())
            .with_context(|| format!("a program of release {commit} no longer compiles"))?;
        println!("The programs of release {commit} compile.");
    }
    Ok(())
}

/// The files of a released commit.
struct Release {
    folder: PathBuf,
}

impl Release {
    fn check_out(commit: &str) -> Result<Self> {
        let folder = target().join("compat").join(commit);
        if folder.exists() {
            fs::remove_dir_all(&folder)?;
        }
        fs::create_dir_all(&folder)?;
        let archive = folder.join("release.tar");
        let mut git = Command::new("git");
        git.current_dir(root())
            .args(["archive", commit, "--output"]);
        (git.arg(&archive).run()).context("this check needs the whole git history")?;
        let mut tar = Command::new("tar");
        tar.arg("-xf").arg(archive).current_dir(&folder).run()?;
        Ok(Self { folder })
    }

    /// Replaces the release's workspace by the package of its programs.
    fn write_package(&self, backend: Backend) -> Result<()> {
        let released = manifest(&self.folder)?;
        let mut dependencies = released["workspace"]["dependencies"].clone();
        let dependencies = dependencies.as_table_mut().context("no dependencies")?;
        let (mut used, mut own) = (Table::new(), Table::new());
        let (mut targets, mut library) = (String::new(), String::new());
        for folder in entries(&self.folder.join("crates")) {
            let (name, old) = (name_of(&folder), manifest(&folder)?);
            let features = features_kept(&name, &old, backend)?;
            own.extend(
                features
                    .iter()
                    .map(|name| (name.clone(), Value::Array(Vec::new()))),
            );
            for kind in ["dependencies", "dev-dependencies"] {
                let names = keys(&old, kind).filter(|name| !name.starts_with("riemopt"));
                let names = names.filter(|name| !is_optional(&old[kind][name]));
                used.extend(names.filter_map(|name| dependencies.remove_entry(name)));
            }
            targets += &programs(&name, &folder);
            if folder.join("src/lib.rs").exists() {
                let path = root().join("crates").join(&name).display().to_string();
                let today =
                    toml::toml! { path = path default-features = false features = features };
                library +=
                    &extract::public_names(&name.replace('-', "_"), &folder.join("src/lib.rs"))?;
                used.insert(name, today.into());
            }
        }
        for page in files(&self.folder.join("crates"), "rs")
            .filter(|file| file.components().any(|part| part.as_os_str() == "src"))
            .chain(files(&self.folder.join("docs"), "md"))
            .chain([self.folder.join("README.md")])
        {
            library += &extract::doc_examples(&page)?;
        }
        fs::write(self.folder.join("released.rs"), library)?;

        // A test may sit behind a feature of its crate.
        own.insert(
            "default".into(),
            own.keys().cloned().collect::<Vec<_>>().into(),
        );
        // Today's profiles and versions, so that the check shares the workspace's dependencies.
        let profile = manifest(&root())?["profile"].clone();
        let package = toml::toml! { profile = profile dependencies = used features = own };
        fs::write(
            self.folder.join("Cargo.toml"),
            format!("{PACKAGE}{package}\n{targets}"),
        )?;
        fs::copy(root().join("Cargo.lock"), self.folder.join("Cargo.lock"))?;
        Ok(())
    }
}

/// Checks that today's crate has every released feature, and returns those to turn on.
fn features_kept(name: &str, released: &Table, backend: Backend) -> Result<Vec<String>> {
    let today = manifest(&root().join("crates").join(name))?;
    for feature in keys(released, "features") {
        let is_kept = keys(&today, "features").any(|other| other == feature);
        ensure!(is_kept, "{name} has lost its feature `{feature}`");
    }
    let is_wanted = |feature: &&String| match feature.as_str() {
        "default" | "openblas-static" => false,
        "openblas" => backend == Backend::Openblas,
        _ => true,
    };
    Ok(keys(released, "features")
        .filter(is_wanted)
        .cloned()
        .collect())
}

/// The manifest's sections for a crate's tests and examples.
fn programs(name: &str, folder: &Path) -> String {
    let mut sections = String::new();
    for (kind, subfolder) in [("test", "tests"), ("example", "examples")] {
        for entry in entries(&folder.join(subfolder)) {
            let path = if entry.is_dir() {
                entry.join("main.rs")
            } else {
                entry.clone()
            };
            if path.exists() && path.extension().is_some_and(|extension| extension == "rs") {
                let target = format!("{name}-{}", name_of(&entry));
                let _ = writeln!(sections, "[[{kind}]]\nname = {target:?}\npath = {path:?}");
            }
        }
    }
    sections
}

fn manifest(folder: &Path) -> Result<Table> {
    let path = folder.join("Cargo.toml");
    let text = fs::read_to_string(&path).with_context(|| path.display().to_string())?;
    Ok(text.parse()?)
}

fn keys<'a>(manifest: &'a Table, section: &str) -> impl Iterator<Item = &'a String> + use<'a> {
    let table = manifest.get(section).and_then(Value::as_table);
    table.into_iter().flat_map(Table::keys)
}

fn is_optional(dependency: &Value) -> bool {
    dependency.get("optional").and_then(Value::as_bool) == Some(true)
}

fn name_of(path: &Path) -> String {
    path.file_stem()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned()
}

/// What a folder holds, in order; nothing if there is no such folder.
fn entries(folder: &Path) -> Vec<PathBuf> {
    let listed = fs::read_dir(folder).into_iter().flatten().flatten();
    let mut paths: Vec<_> = listed.map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

/// The files in or below a folder that have this extension.
fn files(folder: &Path, extension: &'static str) -> Box<dyn Iterator<Item = PathBuf>> {
    Box::new(entries(folder).into_iter().flat_map(move |path| {
        let matches = path.extension().is_some_and(|found| found == extension);
        files(&path, extension).chain(matches.then_some(path))
    }))
}
