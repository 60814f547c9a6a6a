use std::fs;

use ndarray::{Array3, array};
use num_complex::Complex64;
use riemopt_io::{
    read_array, read_matrix, write_array, write_atomically, write_complex_array, write_csv,
};

use crate::support::refused;

#[test]
fn arrays_read_back_exactly_from_any_layout() {
    let folder = tempfile::tempdir().unwrap();
    let a = array![[0.1 + 0.2, -1e-26, 5e-324], [f64::MAX, 1.0 / 3.0, 0.0]];
    for name in ["a.npy", "a.CSV"] {
        let path = folder.path().join(name);
        write_array(&path, &a.t()).unwrap();
        assert_eq!(read_array(&path).unwrap(), a.t().into_dyn());
    }
    let path = folder.path().join("z.npy");
    write_complex_array(&path, &array![[Complex64::new(1.0, -2.0)]]).unwrap();
    let z = read_matrix(&path).unwrap().into_complex();
    assert_eq!(z.data(), [Complex64::new(1.0, -2.0)]);
}

#[test]
fn an_npy_header_is_the_one_that_numpy_writes() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.npy");
    write_array(&path, &Array3::zeros((1, 2, 3))).unwrap();
    let header = "{'descr': '<f8', 'fortran_order': False, 'shape': (1, 2, 3), }";
    let padded = format!("{header:117}\n");
    let expected = [b"\x93NUMPY\x01\x00\x76\x00", padded.as_bytes(), &[0; 48]].concat();
    assert_eq!(fs::read(path).unwrap(), expected);
}

#[test]
fn labels_in_csv_stay_text() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.csv");
    let labels = ["=1+1", "\t@SUM(A1)", "-2", "a,\"b\"\nc"];
    let rows = labels.map(|label| vec![label.into(), (-2.0).into()]);
    write_csv(&path, &["+name", "value"], rows).unwrap();
    let text = "'+name,value\n'=1+1,-2\n'\t@SUM(A1),-2\n'-2,-2\n\"a,\"\"b\"\"\nc\",-2\n";
    assert_eq!(fs::read_to_string(path).unwrap(), text);
}

#[test]
fn a_failed_write_leaves_the_old_file_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.csv");
    write_atomically(&path, b"old").unwrap();
    refused(
        write_csv(&path, &["x", "y"], [vec![1.0.into()]]),
        None,
        "a.csv",
    );
    let other = folder.path().join("a.txt");
    refused(write_array(other, &array![1.0]), None, ".npy or .csv");
    assert_eq!(fs::read(path).unwrap(), b"old");
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}

#[cfg(unix)]
#[test]
fn a_write_follows_a_link_and_keeps_the_permissions() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let folder = tempfile::tempdir().unwrap();
    let (file, link) = (folder.path().join("file"), folder.path().join("link"));
    fs::write(&file, "old").unwrap();
    fs::set_permissions(&file, fs::Permissions::from_mode(0o640)).unwrap();
    symlink(&file, &link).unwrap();
    write_atomically(&link, b"new").unwrap();
    assert!(link.is_symlink());
    assert_eq!(fs::read(&file).unwrap(), b"new");
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o640);
}

#[test]
fn an_error_names_its_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.mtx");
    refused(read_array(&path), None, "a.mtx: ");
    fs::write(&path, "2 2 1\n1 1 1\n").unwrap();
    refused(read_array(&path), 1, "a.mtx, line 1: expected a banner");
}

#[test]
fn whole_numbers_and_complex_entries_read_back_from_csv() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.csv");
    for a in [
        array![[0.0, 1.0, 2.0], [0.5, 1.5, 2.5]],
        array![[1.234], [7.0]],
        array![[1.0, 234.0], [2.0, 345.0]],
    ] {
        write_array(&path, &a).unwrap();
        let table = riemopt_io::Delimited::new().read(&path).unwrap();
        assert!(table.values == a && table.warnings.is_empty(), "{a}");
    }
    let z = array![[Complex64::new(0.0, 1.0), Complex64::new(2.0, 3.0)]];
    write_complex_array(&path, &z).unwrap();
    assert_eq!(riemopt_io::read_complex_array(&path).unwrap(), z.into_dyn());
}

#[cfg(unix)]
#[test]
fn a_write_through_a_dangling_link_creates_its_target() {
    let folder = tempfile::tempdir().unwrap();
    let link = folder.path().join("link");
    std::os::unix::fs::symlink("file", &link).unwrap();
    write_atomically(&link, b"new").unwrap();
    assert!(link.is_symlink() && fs::read(folder.path().join("file")).unwrap() == b"new");
}
