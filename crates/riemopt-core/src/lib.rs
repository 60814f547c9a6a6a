//! The traits, the solver loop, results and checks of riemopt.
