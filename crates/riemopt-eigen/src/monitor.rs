//! Limits and progress reports of a subspace method.

use std::time::Instant;

use riemopt_core::{Counts, Options, Record, StopReason};

pub(crate) struct Monitor<'a> {
    options: &'a Options,
    max_iterations: usize,
    clock: Instant,
    pub(crate) latest: Record,
    pub(crate) history: Vec<Record>,
    /// The limit that was reached, after which every method winds up.
    pub(crate) limit: Option<StopReason>,
    /// The common shift that was taken out of the pencil.
    pub(crate) offset: f64,
    is_silent: bool,
}

impl<'a> Monitor<'a> {
    pub(crate) fn new(options: &'a Options, pairs: usize) -> Self {
        let mut monitor = Self {
            options,
            max_iterations: (options.max_iterations)
                .unwrap_or(pairs.saturating_mul(500).max(10_000)),
            clock: Instant::now(),
            latest: Record::default(),
            history: Vec::new(),
            limit: None,
            offset: 0.0,
            is_silent: false,
        };
        monitor.latest.residual = 1.0;
        monitor.report();
        monitor
    }

    /// For work that is no iteration of the run, under the same clock and limits.
    pub(crate) fn aside(&self) -> Self {
        Self {
            latest: Record::default(),
            history: Vec::new(),
            is_silent: true,
            ..*self
        }
    }

    pub(crate) fn seconds(&self) -> f64 {
        self.clock.elapsed().as_secs_f64()
    }

    /// Notes the approximate eigenvalue at work and its relative residual.
    pub(crate) fn note(&mut self, value: f64, residual: f64) {
        if value.is_finite() && residual.is_finite() {
            (self.latest.cost, self.latest.residual) = (value + self.offset, residual);
        }
    }

    /// Ends an iteration.
    pub(crate) fn advance(&mut self, counts: Counts) {
        self.latest.iteration += 1;
        self.latest.counts = counts;
        self.report();
    }

    fn report(&mut self) {
        self.latest.seconds = self.seconds();
        let (record, options) = (self.latest, self.options);
        if !self.is_silent {
            options.report(&record);
        }
        if options.history {
            self.history.push(record);
        }
        let work = record.counts.hessians + record.counts.preconditioners;
        let limits = [
            (options.is_cancelled(), StopReason::Cancelled),
            (
                record.iteration >= self.max_iterations,
                StopReason::IterationLimit,
            ),
            (
                options.max_evaluations.is_some_and(|most| work >= most),
                StopReason::EvaluationLimit,
            ),
            (
                options
                    .max_seconds
                    .is_some_and(|most| record.seconds >= most),
                StopReason::TimeLimit,
            ),
        ];
        self.limit = (self.limit).or(limits.into_iter().find_map(|(met, why)| met.then_some(why)));
    }
}
