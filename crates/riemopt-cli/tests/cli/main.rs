//! The command, run as a user runs it: one module a command.

mod align;
mod doubts;
mod eigs;
mod harness;
mod ica;
mod mean;
mod poses;
mod reduce;
mod shapes;
mod shared;
mod sync;
