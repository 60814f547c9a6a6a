//! `riemopt eigs`.

use std::f64::consts::PI;

use serde_json::Value;

use crate::harness::Folder;

/// The tridiagonal matrix (off, diagonal, off) of order 100.
fn tridiagonal(diagonal: f64, off: f64) -> String {
    let line = |i| format!("{i} {i} {diagonal}\n") + &format!("{} {i} {off}\n", i + 1);
    let lines: String = (1..100).map(line).collect();
    format!(
        "%%MatrixMarket matrix coordinate real symmetric\n100 100 199\n{lines}100 100 {diagonal}\n"
    )
}

#[track_caller]
fn assert_near(found: &Value, known: impl IntoIterator<Item = f64>) {
    let (found, known): (Vec<f64>, Vec<f64>) = (
        serde_json::from_value(found.clone()).unwrap(),
        known.into_iter().collect(),
    );
    assert_eq!(found.len(), known.len());
    assert!(
        found.iter().zip(&known).all(|(a, b)| (a - b).abs() < 1e-12),
        "{found:?} against {known:?}"
    );
}

#[test]
fn both_ends_of_a_pair_by_each_solver() {
    let folder = Folder::new();
    folder.write("k.mtx", tridiagonal(2.0, -1.0));
    folder.write("m.mtx", tridiagonal(4.0, 1.0));
    let mode = |j: u8| {
        (1.0 - (PI * f64::from(j) / 101.0).cos()) / (2.0 + (PI * f64::from(j) / 101.0).cos())
    };
    for solver in [
        "automatic",
        "dense",
        "lanczos",
        "shift-invert",
        "jacobi-davidson",
    ] {
        for (which, modes) in [("smallest", [1, 2, 3]), ("largest", [100, 99, 98])] {
            let result = folder.json(
                &format!("eigs k.mtx --mass m.mtx -k 3 --which {which} --solver {solver}"),
                0,
            );
            assert_near(&result["eigenvalues"], modes.map(mode));
            assert!(result["residuals"][2].as_f64().unwrap() <= 1e-10);
            assert_eq!(result["certified"], solver != "lanczos");
        }
    }
}

#[test]
fn complex_values_and_complex_files() {
    let folder = Folder::new();
    folder.write("turn.csv", "0,-2\n2,0\n");
    let result = folder.json("eigs turn.csv -k 2 --which largest-modulus -o x.npy", 0);
    assert_near(&result["eigenvalues"][0], [0.0, 2.0]);
    assert_near(&result["eigenvalues"][1], [0.0, -2.0]);
    assert!(
        String::from_utf8_lossy(&std::fs::read(folder.path("x.npy")).unwrap()).contains("<c16")
    );

    folder.write(
        "h.mtx",
        "%%MatrixMarket matrix coordinate complex hermitian\n2 2 3\n1 1 1 0\n2 1 0 2\n2 2 1 0\n",
    );
    assert_near(
        &folder.json("eigs h.mtx -k 2", 0)["eigenvalues"],
        [-1.0, 3.0],
    );
    assert_near(
        &folder.json("eigs h.mtx --which largest-modulus", 0)["eigenvalues"][0],
        [3.0, 0.0],
    );
}

#[test]
fn vectors_and_a_plot_are_written_even_at_a_limit() {
    let folder = Folder::new();
    folder.write("k.mtx", tridiagonal(2.0, -1.0));
    assert!(
        folder
            .text("eigs k.mtx -k 2 -o x.csv --plot x.svg", 0)
            .contains("no eigenvalue was skipped")
    );
    let vectors = riemopt_io::read_array(folder.path("x.csv")).unwrap();
    assert_eq!(vectors.shape(), [100, 2]);
    assert!((vectors[[0, 0]] - (2.0_f64 / 101.0).sqrt() * (PI / 101.0).sin()).abs() < 1e-10);
    assert!(folder.read("x.svg").contains("Eigenvalues"));

    let result = folder.json("eigs k.mtx -k 2 --max-iterations 1 -o early.npy", 1);
    assert!(result["stop_reason"] == "iteration_limit" && folder.path("early.npy").exists());
}

#[test]
fn bad_input_names_the_file_and_the_cause() {
    let folder = Folder::new();
    folder.write("k.mtx", tridiagonal(2.0, -1.0));
    folder.write("indefinite.mtx", tridiagonal(1.0, 1.0));
    folder.write("tall.csv", "1,2\n3,4\n5,6\n");
    folder.write("turn.csv", "0,-2\n2,0\n");
    folder.refuses(
        "eigs tall.csv",
        "tall.csv: the shape of the matrix is 3 × 2",
    );
    folder.refuses("eigs k.mtx --mass indefinite.mtx", "positive definite");
    folder.refuses("eigs k.mtx --mass turn.csv", "mass matrix has shape");
    folder.refuses("eigs k.mtx -k 101", "k is 101");
    folder.refuses("eigs turn.csv --which smallest", "not symmetric");
}
