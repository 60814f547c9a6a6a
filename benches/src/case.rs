//! One case: its name, its files and its clock.

use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use cpu_time::ProcessTime;
use ndarray::{Array, Dimension};

use crate::Timing;

/// Unless told otherwise, a case repeats for this long, and at least `MIN_REPEATS` times.
const BUDGET: Duration = Duration::from_secs(1);
const MIN_REPEATS: u32 = 3;

/// A case named `FAMILY-INSTANCE`, such as `brockett-12x6` or `eigs-1138_bus`.
#[derive(Debug, clap::Args)]
pub struct Case {
    /// The folder with the case's files, in it or below it
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The case, such as brockett-12x6 or eigs-1138_bus
    name: String,
    /// How often to solve it [default: for a second, and at least three times]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    repeats: Option<u32>,
    /// Makes the data of a public file this many times as large
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..))]
    copies: u16,
}

impl Case {
    /// The whole name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The name up to its first hyphen.
    pub fn family(&self) -> &str {
        self.name
            .split_once('-')
            .map_or(&self.name, |(family, _)| family)
    }

    /// The family's name after its underscore, if it has one.
    pub fn variant(&self) -> &str {
        self.family()
            .split_once('_')
            .map_or("", |(_, variant)| variant)
    }

    /// The name after its first hyphen.
    pub fn instance(&self) -> &str {
        self.name
            .split_once('-')
            .map_or("", |(_, instance)| instance)
    }

    /// The numbers in an instance such as `1000x5`.
    pub fn sizes<const N: usize>(&self) -> Result<[usize; N]> {
        let sizes: Option<Vec<_>> = self
            .instance()
            .split('x')
            .map(|size| size.parse().ok())
            .collect();
        let sizes = sizes.and_then(|sizes| sizes.try_into().ok());
        sizes.with_context(|| format!("{} must end in {N} sizes joined by x", self.name))
    }

    /// How many times as large to make the data of a public file.
    pub fn copies(&self) -> usize {
        self.copies.into()
    }

    /// Finds the data file `INSTANCE.EXTENSION`.
    pub fn file(&self, extension: &str) -> Result<PathBuf> {
        self.find(&format!("{}.{extension}", self.instance()))
    }

    /// Finds the labels of a data file, `INSTANCE_labels.csv`.
    pub fn labels(&self) -> Result<PathBuf> {
        self.find(&format!("{}_labels.csv", self.instance()))
    }

    /// Reads the `data` or the `start` of a synthetic case. A variant such as `brockett_closures`
    /// has the files of the family before the underscore.
    pub fn array<D: Dimension>(&self, role: &str) -> Result<Array<f64, D>> {
        let family = self.family().split('_').next().unwrap_or_default();
        let path = self.find(&format!("{family}-{}.{role}.npy", self.instance()))?;
        let array = riemopt_io::read_array(&path)?.into_dimensionality();
        array.with_context(|| format!("{} has the wrong number of axes", path.display()))
    }

    fn find(&self, name: &str) -> Result<PathBuf> {
        search(&self.folder, name, 3)
            .with_context(|| format!("no file {name} in or below {}", self.folder.display()))
    }

    /// Runs `solve` several times, and returns its result with the best times.
    /// All set-up belongs inside `solve`; only reading files stays outside.
    pub fn time<T, E: Into<anyhow::Error>>(
        &self,
        mut solve: impl FnMut() -> Result<T, E>,
    ) -> Result<(T, Timing)> {
        let mut best = Timing {
            seconds: f64::INFINITY,
            cpu_seconds: f64::INFINITY,
            repeats: 0,
        };
        let first = Instant::now();
        loop {
            let (cpu, wall) = (ProcessTime::now(), Instant::now());
            let result = black_box(solve()).map_err(Into::into)?;
            best.seconds = best.seconds.min(wall.elapsed().as_secs_f64());
            best.cpu_seconds = best.cpu_seconds.min(cpu.elapsed().as_secs_f64());
            best.repeats += 1;
            let enough = best.repeats >= MIN_REPEATS && first.elapsed() >= BUDGET;
            if self
                .repeats
                .map_or(enough, |repeats| best.repeats >= repeats)
            {
                return Ok((result, best));
            }
        }
    }
}

fn search(folder: &Path, name: &str, depth: usize) -> Option<PathBuf> {
    let here = folder.join(name);
    if here.is_file() {
        return Some(here);
    }
    let depth = depth.checked_sub(1)?;
    let mut below: Vec<_> = folder
        .read_dir()
        .ok()?
        .flatten()
        .map(|entry| entry.path())
        .collect();
    below.sort();
    below.iter().find_map(|folder| search(folder, name, depth))
}
