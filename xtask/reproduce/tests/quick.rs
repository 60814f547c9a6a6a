//! The demo and the reproductions that take seconds must hold their claims.
#![cfg(feature = "all")]

use std::process::Command;

#[test]
fn the_quick_reproductions_hold() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["demo", "damped-newton", "newton-eigen"] {
        let mut command = Command::new(env!("CARGO_BIN_EXE_riemopt-reproduce"));
        let output = command.args([name, "--out"]).arg(folder.path()).output();
        let output = output.unwrap();
        let failures = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{failures}");
        assert!(folder.path().join(name).join("report.html").exists());
    }
}
