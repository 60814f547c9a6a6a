//! Means, ICA, rotation synchronization, dimension reduction and test problems on manifolds.
