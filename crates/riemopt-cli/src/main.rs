//! The `riemopt` command. The Python package installs the same one.

fn main() -> std::process::ExitCode {
    riemopt_cli::main(std::env::args_os()).into()
}
