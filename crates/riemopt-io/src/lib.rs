//! Matrix Market, .npy, delimited text and g2o files for riemopt.
