//! Dense and sparse kernels, matrix functions and Krylov solvers for riemopt.
