//! The costs against closed forms and finite differences: one module a problem.

mod cone_zeros;
mod fields;
mod logdet;
mod quadratic;
