//! Manifolds, retractions and transports for riemopt.
