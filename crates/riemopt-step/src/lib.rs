//! Line searches and trust-region subproblems for riemopt.
