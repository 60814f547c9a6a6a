//! The riemopt command.

fn main() {}
