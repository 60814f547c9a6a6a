//! The samples were written by NumPy 2 and SciPy 1.17.

use ndarray::{ArrayD, array};
use riemopt_io::{parse_array, read_array};

use crate::support::refused;

fn sample(name: &str) -> String {
    format!("{}/tests/samples/{name}", env!("CARGO_MANIFEST_DIR"))
}

fn expected() -> ArrayD<f64> {
    array![[1.5, 0.0, -2.0], [0.0, 4.0, 0.25]].into_dyn()
}

#[test]
fn gzip_and_npz_give_their_array() {
    for name in [
        "a.csv.gz",
        "one.npz",
        "two.npz:a",
        "csr.npz",
        "csc.npz",
        "coo.npz",
    ] {
        assert_eq!(read_array(sample(name)).unwrap(), expected(), "{name}");
    }
    refused(
        read_array(sample("two.npz")),
        None,
        "holds a, b; name one as FILE:NAME",
    );
    refused(
        read_array(sample("two.npz:c")),
        None,
        "no array \"c\" among a, b",
    );
}

#[cfg(feature = "mat")]
#[test]
fn mat_files_give_their_array() {
    for name in [
        "dense.mat",
        "problem.mat",
        "problem.mat:Problem.A",
        "two.mat:a",
    ] {
        assert_eq!(read_array(sample(name)).unwrap(), expected(), "{name}");
    }
    assert_eq!(
        riemopt_io::read_complex_array(sample("two.mat:z"))
            .unwrap()
            .mapv(|z| z.im),
        expected()
    );
}

#[test]
fn a_cut_archive_never_gives_other_numbers() {
    for name in ["one.npz", "csr.npz", "dense.mat", "problem.mat"] {
        let bytes = std::fs::read(sample(name)).unwrap();
        for end in 8..bytes.len() {
            assert!(
                parse_array(&bytes[..end])
                    .ok()
                    .is_none_or(|array| array == expected()),
                "{name} {end}"
            );
        }
    }
}

#[test]
fn harwell_boeing_fields_may_touch() {
    let file = |kind: &str, body: &str| {
        format!("title\n 3 1 1 1\n{kind}  2 2 3 0\n(3I1) (3I1) (1P,3D8.1)\n{body}")
    };
    let body = "134\n122\n 2.0D+00-1.0D+00 3.0D 00\n";
    let read = |kind, body| parse_array(file(kind, body).as_bytes());
    assert_eq!(
        read("RSA", body).unwrap(),
        array![[2.0, -1.0], [-1.0, 3.0]].into_dyn()
    );
    assert_eq!(
        read("rua", body).unwrap(),
        array![[2.0, 0.0], [-1.0, 3.0]].into_dyn()
    );
    assert_eq!(read("PSA", body).unwrap().sum(), 4.0);
    refused(read("RSA", "134\n122\n 2.0\n"), None, "truncated");
    refused(read("RSA", "134\n132\n1 2 3\n"), None, "outside the matrix");
    refused(read("RSE", body), 3, "elemental");
}
