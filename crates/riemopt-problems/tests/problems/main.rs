//! The costs and routines against closed forms and finite differences: one module a problem.

mod fields;
