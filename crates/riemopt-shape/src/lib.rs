//! Elastic shape analysis of open and closed curves.
