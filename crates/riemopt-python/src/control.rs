//! Running Rust without the interpreter's lock, under the caller's limits and Ctrl-C.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError, mpsc};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use riemopt::{Configure, Options};

use crate::convert::{self, Object, build};
use crate::error::Raised;

/// How often signals are looked for.
const POLL: Duration = Duration::from_millis(50);

/// How long an interrupted run may take to hand over its best point. After that it ends by itself, unseen.
const GRACE: Duration = Duration::from_millis(600);

/// That of a main thread, on which Rust users run the same code.
const STACK_BYTES: usize = 8 << 20;

/// The options of one call.
#[pyclass(frozen, module = "riemopt._native")]
pub(crate) struct Control {
    options: Options,
    cancel: Arc<AtomicBool>,
    raised: Arc<OnceLock<PyErr>>,
}

#[pymethods]
impl Control {
    #[new]
    fn new(
        limits: &Object<'_>,
        progress: Option<Py<PyAny>>,
        parent: Option<&Self>,
    ) -> Raised<Self> {
        let (cancel, raised) = (
            parent.map_or_else(Arc::default, |parent| parent.cancel.clone()),
            Arc::new(OnceLock::new()),
        );
        let mut options = build!(Options::new().history(true).cancel_on(cancel.clone()), limits;
            tolerance, absolute_tolerance, max_iterations, max_evaluations, max_seconds, patience);
        options.validate()?;
        if let Some(progress) = progress {
            let (cancel, raised) = (cancel.clone(), raised.clone());
            options = options.on_progress(move |record| {
                let report = |py: Python<'_>| progress.call1(py, convert::record(record)).map(drop);
                if !cancel.load(Ordering::Relaxed)
                    && let Some(Err(error)) = Python::try_attach(report)
                {
                    let _ = raised.set(error);
                    cancel.store(true, Ordering::Relaxed);
                }
            });
        }
        Ok(Self {
            options,
            cancel,
            raised,
        })
    }

    /// Also cancels the calls that have this one as their parent.
    fn cancel(&self) {
        self.cancel.store(true, Ordering::Relaxed);
    }

    /// The exception that cancelled the run.
    #[getter]
    pub(crate) fn raised(&self, py: Python<'_>) -> Option<PyErr> {
        self.raised.get().map(|error| error.clone_ref(py))
    }
}

impl Control {
    pub(crate) fn options(&self) -> Options {
        self.options.clone()
    }

    /// The flag that Ctrl-C raises.
    pub(crate) fn flag(&self) -> Arc<AtomicBool> {
        self.cancel.clone()
    }

    /// Runs `work` on a thread of its own, while this one looks for signals.
    pub(crate) fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce() -> riemopt::Result<T> + Send + 'static,
    ) -> Raised<T> {
        let (sender, receiver) = mpsc::channel();
        let worker = std::thread::Builder::new().stack_size(STACK_BYTES);
        let worker = worker
            .spawn(move || drop(sender.send(work())))
            .map_err(PyErr::from)?;
        let receiver = Mutex::new(receiver);
        let wait = |time| {
            py.detach(|| {
                receiver
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .recv_timeout(time)
            })
        };
        loop {
            match wait(POLL) {
                Ok(result) => return Ok(result?),
                Err(mpsc::RecvTimeoutError::Timeout) => {}
                Err(mpsc::RecvTimeoutError::Disconnected) => break,
            }
            if let Err(signal) = py.check_signals() {
                self.cancel.store(true, Ordering::Relaxed);
                let Ok(Ok(best)) = wait(GRACE) else {
                    return Err(signal.into());
                };
                let _ = self.raised.set(signal);
                return Ok(best);
            }
        }
        let panic = py.detach(|| worker.join().err());
        let message = panic
            .and_then(|panic| panic.downcast::<String>().ok())
            .unwrap_or_default();
        Err(PyRuntimeError::new_err(format!("an internal error in riemopt: {message}")).into())
    }
}
