//! The stochastic solvers against closed forms, and the recorded sum against its terms.

mod solvers;
mod steps;
mod traced;
