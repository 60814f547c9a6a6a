//! Every solver under failing callbacks, extreme scales and interruptions, on one problem.
#![cfg(feature = "checkpoint")]

mod case;
mod checkpoints;
mod faults;
mod invariance;
mod solvers;
