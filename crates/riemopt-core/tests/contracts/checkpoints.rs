use riemopt_core::{Checkpoint, CheckpointError, Configure, Error, Solver};
use riemopt_manifolds::Sphere;
use riemopt_quasi_newton::Lbfgs;

use crate::{diagonal, rayleigh};

fn after_five_steps() -> Checkpoint {
    let sphere = Sphere::new(6).unwrap();
    let problem = rayleigh(&sphere, 1.0);
    let mut run = Lbfgs::new()
        .max_iterations(5)
        .start(&problem, diagonal(6))
        .unwrap();
    while run.step().is_none() {}
    run.checkpoint().unwrap()
}

fn cause(bytes: &[u8]) -> CheckpointError {
    match Checkpoint::from_bytes(bytes) {
        Err(Error::Checkpoint { cause, .. }) => cause,
        other => panic!("not refused: {other:?}"),
    }
}

#[test]
fn a_run_that_reached_its_limit_goes_on_from_a_file_or_from_json() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.checkpoint");
    std::fs::write(&path, "an older checkpoint").unwrap();
    after_five_steps().save(&path).unwrap();
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 1);
    let json = serde_json::to_string(&after_five_steps()).unwrap();

    let sphere = Sphere::new(6).unwrap();
    let problem = rayleigh(&sphere, 1.0);
    let unbroken = Lbfgs::new().minimize(&problem, diagonal(6)).unwrap();
    for checkpoint in [
        Checkpoint::load(&path).unwrap(),
        serde_json::from_str(&json).unwrap(),
    ] {
        assert_eq!(
            (checkpoint.solver(), checkpoint.record().iteration),
            ("Lbfgs", 5)
        );
        let resumed = Lbfgs::new().resume(&problem, &checkpoint).unwrap().finish();
        assert_eq!(
            (&resumed.point, resumed.counts),
            (&unbroken.point, unbroken.counts)
        );
    }
}

#[test]
fn every_truncation_and_every_changed_byte_is_refused() {
    let bytes = after_five_steps().to_bytes();
    for index in 0..bytes.len() {
        let mut changed = bytes.clone();
        changed[index] ^= 0x10;
        match (index, cause(&changed)) {
            (0..8, CheckpointError::NotACheckpoint)
            | (8..12, CheckpointError::Version(_))
            | (12.., CheckpointError::Damaged(_)) => {}
            (_, other) => panic!("byte {index}: {other}"),
        }
        assert!(index < 8 || matches!(cause(&bytes[..index]), CheckpointError::Damaged(_)));
    }
}

#[test]
fn a_file_that_fails_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("notes.txt");
    assert!(
        Checkpoint::load(&path)
            .unwrap_err()
            .to_string()
            .contains("notes.txt: ")
    );
    std::fs::write(&path, "notes").unwrap();
    let message = Checkpoint::load(&path).unwrap_err().to_string();
    assert!(message.ends_with("notes.txt: this is not a riemopt checkpoint"));
    assert!(
        after_five_steps()
            .save(folder.path().join("no/folder"))
            .is_err()
    );
}

#[test]
fn a_mismatch_is_refused_by_name() {
    let checkpoint = after_five_steps();
    let refusal = |solver: Lbfgs, n, c| {
        let sphere = Sphere::new(n).unwrap();
        let error = solver.resume(&rayleigh(&sphere, c), &checkpoint).err();
        error.unwrap().to_string()
    };
    assert!(refusal(Lbfgs::new().memory(4), 6, 1.0).ends_with("Lbfgs.memory was 8, and is now 4"));
    assert!(refusal(Lbfgs::new(), 7, 1.0).ends_with("the dimension was 5, and is now 6"));
    assert!(refusal(Lbfgs::new(), 6, 1.0001).contains("the cost at the stored point was"));

    let sphere = Sphere::new(6).unwrap();
    let other_gradient = rayleigh(&sphere, 1.0).euclidean_gradient(|x| x * x);
    let error = Lbfgs::new().resume(&other_gradient, &checkpoint).err();
    assert!(
        error
            .unwrap()
            .to_string()
            .contains("the gradient at the stored point")
    );
}
