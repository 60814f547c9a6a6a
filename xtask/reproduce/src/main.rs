//! Reproductions of the five texts.

fn main() {}
