//! A folder to run the command in.

use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::Value;

pub(crate) struct Folder(tempfile::TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// `riemopt` with the arguments that spaces separate in `line`.
    pub(crate) fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_riemopt"));
        command
            .args(line.split_whitespace())
            .current_dir(self.0.path());
        command
    }

    fn run(&self, line: &str, status: i32) -> Output {
        let output = self.command(line).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{line}: {message}");
        output
    }

    /// The standard output of a run that must exit with `status`.
    pub(crate) fn text(&self, line: &str, status: i32) -> String {
        String::from_utf8(self.run(line, status).stdout).unwrap()
    }

    /// The same with `--json`, parsed.
    pub(crate) fn json(&self, line: &str, status: i32) -> Value {
        serde_json::from_str(&self.text(&format!("{line} --json"), status)).unwrap()
    }

    /// Asserts that a run exits with 2, prints no result, and names `cause`.
    pub(crate) fn refuses(&self, line: &str, cause: &str) {
        let output = self.run(line, 2);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.stdout.is_empty() && message.contains(cause),
            "{line}: {message}"
        );
    }
}
