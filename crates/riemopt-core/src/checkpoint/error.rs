//! Why a checkpoint is refused.

use std::fmt::Display;
use std::io;
use std::sync::Arc;

use crate::Error;

/// Why a [`Checkpoint`](crate::Checkpoint) cannot be written, read or resumed.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum CheckpointError {
    /// The operating system refused.
    #[error("{0}")]
    Io(Arc<io::Error>),
    /// The data does not begin as a checkpoint does.
    #[error("this is not a riemopt checkpoint")]
    NotACheckpoint,
    /// The format has this version, which a later release wrote.
    #[error("the checkpoint has format version {0}, which this release does not know")]
    Version(u32),
    /// The data was cut short or changed.
    #[error("the checkpoint is damaged: {0}")]
    Damaged(String),
    /// The checkpoint belongs to another solver, other parameters or another problem.
    #[error("the checkpoint does not fit: {what} was {stored}, and is now {given}")]
    #[non_exhaustive]
    Mismatch {
        /// What differs.
        what: String,
        /// Its value in the checkpoint.
        stored: String,
        /// Its value in the call.
        given: String,
    },
}

impl CheckpointError {
    pub(super) fn mismatch(what: &str, stored: impl Display, given: impl Display) -> Self {
        Self::Mismatch {
            what: what.into(),
            stored: stored.to_string(),
            given: given.to_string(),
        }
    }
}

impl From<io::Error> for CheckpointError {
    fn from(cause: io::Error) -> Self {
        Self::Io(cause.into())
    }
}

impl From<CheckpointError> for Error {
    fn from(cause: CheckpointError) -> Self {
        Self::Checkpoint { path: None, cause }
    }
}
