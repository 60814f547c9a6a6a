//! What all commands share while they compute: options, threads, progress, Ctrl-C and the clock.

use std::cell::{Cell, RefCell};
use std::io::Write;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use indicatif::{ProgressBar, ProgressStyle};
use riemopt_core::{Configure, Options};

/// The shell's status for a process that Ctrl-C ended.
const INTERRUPTED: i32 = 130;

#[derive(clap::Args)]
#[command(next_help_heading = "Computing")]
pub(crate) struct Settings {
    /// The relative residual at which to stop; for shapes and align, the relative decrease of the cost
    #[arg(long, global = true, allow_hyphen_values = true)]
    tolerance: Option<f64>,
    /// The most iterations to take
    #[arg(long, global = true, value_name = "N")]
    max_iterations: Option<usize>,
    /// Tolerances and limits in JSON or TOML; the flags above override them
    #[arg(long, global = true, value_name = "FILE")]
    options: Option<PathBuf>,
    /// The seed of every random choice
    #[arg(long, global = true, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// The number of threads [default: all cores]
    #[arg(long, global = true, value_name = "N")]
    threads: Option<NonZeroUsize>,
}

/// The files that the result will go to.
pub(crate) struct Wanted<'a> {
    pub(crate) output: Option<&'a Path>,
    pub(crate) plot: bool,
    pub(crate) history: bool,
}

pub(crate) struct Context {
    options: Options,
    seed: u64,
    wants_plot: bool,
    wants_history_file: bool,
    output: Option<PathBuf>,
    cancel: Arc<AtomicBool>,
    progress: ProgressBar,
    elapsed: Cell<Option<Duration>>,
    warnings: RefCell<Vec<String>>,
}

impl Context {
    pub(crate) fn new(settings: &Settings, wanted: Wanted<'_>) -> Result<Self> {
        if let Some(threads) = settings.threads {
            riemopt_linalg::threads::set_count(threads.get())?;
        }
        let mut options = match &settings.options {
            Some(path) => parse_options(&riemopt_io::read_text(path)?)
                .with_context(|| path.display().to_string())?,
            None => Options::new(),
        };
        options.tolerance = settings.tolerance.or(options.tolerance);
        options.max_iterations = settings.max_iterations.or(options.max_iterations);
        options.history |= wanted.history || wanted.plot;
        options.validate()?;

        let cancel = Arc::new(AtomicBool::new(false));
        let progress = ProgressBar::new_spinner();
        options = options.cancel_on(cancel.clone());
        if !progress.is_hidden() {
            let progress = progress.clone();
            options = options.on_progress(move |record| {
                let (iteration, cost, residual) = (record.iteration, record.cost, record.residual);
                progress.set_message(format!(
                    "iteration {iteration}, cost {cost:.6e}, residual {residual:.1e}"
                ));
            });
        }
        let (seed, wants_plot) = (settings.seed, wanted.plot);
        Ok(Self {
            options,
            seed,
            wants_plot,
            wants_history_file: wanted.history,
            output: wanted.output.map(PathBuf::from),
            cancel,
            progress,
            elapsed: Cell::new(None),
            warnings: RefCell::default(),
        })
    }

    /// The tolerances and limits, wired to Ctrl-C and the progress line, for `with_options`.
    pub(crate) fn options(&self) -> Options {
        self.options.clone()
    }

    pub(crate) fn seed(&self) -> u64 {
        self.seed
    }

    /// Whether a figure will be saved, for a command whose figure takes work.
    pub(crate) fn wants_plot(&self) -> bool {
        self.wants_plot
    }

    pub(crate) fn wants_history_file(&self) -> bool {
        self.wants_history_file
    }

    /// The file of `-o`.
    pub(crate) fn output(&self) -> Option<&Path> {
        self.output.as_deref()
    }

    /// Turns the progress line into a bar of `total` items, for the caller to advance.
    pub(crate) fn count_to(&self, total: usize, items: &str) -> ProgressBar {
        let template = format!("{{wide_bar}} {{pos}}/{{len}} {items}, {{eta}} left");
        if let Ok(style) = ProgressStyle::with_template(&template) {
            self.progress.set_style(style);
        }
        self.progress.set_length(total as u64);
        self.progress.clone()
    }

    /// Runs a library call on the clock. From the first call on, Ctrl-C asks for the best result so
    /// far, and a second Ctrl-C ends the process.
    pub(crate) fn compute<T>(&self, work: impl FnOnce() -> T) -> T {
        if self.elapsed.get().is_none() {
            let cancel = self.cancel.clone();
            // Without the handler, Ctrl-C ends the process as usual.
            let _ = ctrlc::set_handler(move || {
                if cancel.swap(true, Ordering::Relaxed) {
                    std::process::exit(INTERRUPTED);
                }
            });
        }
        if !self.progress.is_hidden() {
            self.progress.reset();
            self.progress.enable_steady_tick(Duration::from_millis(100));
        }
        let start = Instant::now();
        let result = work();
        self.elapsed.set(Some(
            self.elapsed.get().unwrap_or_default() + start.elapsed(),
        ));
        self.progress.finish_and_clear();
        result
    }

    /// Prints sentences on standard error, at once, and keeps them for the JSON object.
    pub(crate) fn warn(&self, sentences: impl IntoIterator<Item = impl ToString>) {
        for sentence in sentences.into_iter().map(|sentence| sentence.to_string()) {
            let _ = writeln!(std::io::stderr(), "warning: {sentence}");
            self.warnings.borrow_mut().push(sentence);
        }
    }

    /// The same for sentences about a file.
    pub(crate) fn warn_of(&self, file: &Path, sentences: &[String]) {
        self.warn(
            sentences
                .iter()
                .map(|sentence| format!("{}: {sentence}", file.display())),
        );
    }

    pub(crate) fn warnings(&self) -> Vec<String> {
        self.warnings.borrow().clone()
    }

    /// The time spent in [`compute`](Self::compute).
    pub(crate) fn seconds(&self) -> f64 {
        self.elapsed.get().unwrap_or_default().as_secs_f64()
    }
}

fn parse_options(text: &str) -> Result<Options> {
    Ok(match text.trim_start().starts_with('{') {
        true => serde_json::from_str(text)?,
        false => toml::from_str(text)?,
    })
}
