//! `riemopt mean`, and with it the options that all commands share.

use ndarray::array;

use crate::harness::Folder;

/// `A = [2 1; 1 2]` and `B = diag(1, 3)` have one determinant, so their mean is `(A + B)·√(3/14)`.
fn folder() -> Folder {
    let folder = Folder::new();
    let pair = array![[[2.0, 1.0], [1.0, 2.0]], [[1.0, 0.0], [0.0, 3.0]]];
    riemopt_io::write_array(folder.path("pair.npy"), &pair.mapv(|entry| 1e-26 * entry)).unwrap();
    folder.write("three.csv", "2,1\n1,2\n\n1,0\n0,30\n\n9,-4\n-4,2\n");
    folder
}

#[test]
fn the_mean_of_tiny_matrices_is_printed_and_written() {
    let folder = folder();
    let expected = array![[3.0, 1.0], [1.0, 5.0]] * (1e-26 * f64::sqrt(3.0 / 14.0));
    for options in ["", "--solver lbfgs --threads 1"] {
        let json = folder.json(&format!("mean pair.npy -o mean.npy {options}"), 0);
        let written = riemopt_io::read_array(folder.path("mean.npy")).unwrap();
        assert_eq!(json["converged"], true);
        for ((i, j), entry) in expected.indexed_iter() {
            assert!((json["mean"][i][j].as_f64().unwrap() / entry - 1.0).abs() < 1e-10);
            assert_eq!(json["mean"][i][j], written[[i, j]]);
        }
    }
    assert!(folder.text("mean pair.npy", 0).contains("3.7032803991e-26"));
}

#[test]
fn a_table_takes_weights() {
    let folder = folder();
    folder.write("weights.txt", "0\n2\n0\n");
    let json = folder.json("mean three.csv --weights weights.txt", 0);
    assert!((json["trace"].as_f64().unwrap() - 31.0).abs() < 1e-10);
    folder.refuses("mean pair.npy --weights weights.txt", "list of weights");
    folder.refuses("mean pair.npy --weights three.csv", "one row or one column");
}

#[test]
fn a_run_that_is_cut_short_exits_with_1_and_keeps_its_files() {
    let folder = folder();
    let line = "mean three.csv --max-iterations 1 -o mean.csv --history steps.csv --plot steps.svg";
    let json = folder.json(line, 1);
    assert_eq!(json["stop_reason"], "iteration_limit");
    assert_eq!(folder.read("mean.csv").lines().count(), 2);
    assert_eq!(folder.read("steps.csv").lines().count(), 3);
    assert!(folder.read("steps.svg").starts_with("<svg"));
}

#[test]
fn bad_input_exits_with_2_and_names_its_cause() {
    let folder = folder();
    folder.write("singular.csv", "2,1\n1,2\n1,1\n1,1\n");
    folder.refuses(
        "mean singular.csv",
        "singular.csv: matrix 1: the matrix is singular",
    );
    folder.write("odd.csv", "2,1\n1,2\n1,1\n");
    folder.refuses("mean odd.csv", "count × n × n");
    folder.refuses("mean missing.npy", "missing.npy");
    folder.refuses("mean pair.npy --tolerance -1", "tolerance");
    folder.refuses("mean pair.npy --solver newton", "trust-region");
    folder.refuses("mean pair.npy -o mean.txt", ".npy or .csv");
}

#[test]
fn the_layout_can_be_stated_and_the_input_is_never_overwritten() {
    let (folder, table) = (folder(), "a;4,000\nb;9,000\n");
    folder.write("comma.csv", table);
    let json = folder.json("mean comma.csv --columns 2 --decimal comma", 0);
    assert!((json["trace"].as_f64().unwrap() - 6.0).abs() < 1e-10);
    folder.refuses("mean comma.csv -o ./comma.csv", "also an input");
    assert_eq!(folder.read("comma.csv"), table);
}

#[test]
fn singular_matrices_have_two_remedies() {
    let folder = folder();
    folder.write("flat.csv", "1,-1\n-1,1\n\n4,-4\n-4,4\n");
    folder.refuses("mean flat.csv", "common range");
    folder.refuses("mean flat.csv --shrinkage 2", "from 0 to 1");
    for (remedy, corner) in [("--common-range", -2.0), ("--shrinkage 0.25", -1.5)] {
        let json = folder.json(&format!("mean flat.csv {remedy}"), 0);
        assert!((json["mean"][0][1].as_f64().unwrap() - corner).abs() < 1e-10);
    }
}
