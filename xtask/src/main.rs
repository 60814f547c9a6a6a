//! Set-up, tests, benchmarks and reproductions.

fn main() {}
