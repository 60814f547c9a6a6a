//! `riemopt shapes`.

use ndarray::{Array3, s};
use serde_json::Value;

use crate::harness::Folder;

const WIDTHS: [f64; 5] = [1.0, 1.25, 3.0, 4.0, 9.0];

/// Written by version 1 for `rectangles.npy`, with made-up distances and cut off within a line.
const FROZEN: &str = include_str!("shapes-version-1.pairs");

/// A folder with rectangles of height 1 in `rectangles.npy`.
fn folder() -> Folder {
    let corners = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]];
    let entry =
        |(k, corner, axis): (usize, usize, usize)| corners[corner][axis] * [WIDTHS[k], 1.0][axis];
    let folder = Folder::new();
    riemopt_io::write_array(
        folder.path("rectangles.npy"),
        &Array3::from_shape_fn((5, 4, 2), entry),
    )
    .unwrap();
    folder
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn the_matrix_matches_the_closed_form() {
    let folder = folder();
    folder.write("labels.csv", "label\nsquat\nsquat\nlong\nlong\nsquat\n");
    let result = folder.json(
        "shapes rectangles.npy --labels labels.csv -o d.npy --plot d.svg",
        0,
    );
    let written = riemopt_io::read_array(folder.path("d.npy")).unwrap();
    for (i, a) in WIDTHS.iter().enumerate() {
        for (j, b) in WIDTHS.iter().enumerate() {
            let exact = (a.sqrt().atan() - b.sqrt().atan()).abs();
            assert!((written[[i, j]] - exact).abs() < 1e-3, "{i} {j}");
            assert_eq!(written[[i, j]], result["distances"][j][i]);
        }
    }
    assert_eq!(result["accuracy"], 0.8);
    assert!(folder.read("d.svg").starts_with("<svg"));
    assert!(!folder.path("d.npy.pairs").exists());
    assert_eq!(
        folder.json("shapes rectangles.npy --threads 1", 0)["distances"],
        result["distances"]
    );
    assert!(
        folder
            .text("shapes rectangles.npy --labels labels.csv", 0)
            .contains("80.00%")
    );
}

#[test]
fn a_pair_of_tables_gives_its_alignment() {
    let folder = Folder::new();
    folder.write("a.csv", "x,y\n0,0\n2,0\n2,1\n");
    folder.write("b.csv", "0,0\n0,-2\n0,-2\n1,-2\n4,-2\n");
    let result = folder.json("shapes a.csv b.csv --open --plot pair.svg", 0);
    let exact = 2.0_f64.sqrt().atan() - 0.5_f64.sqrt().atan();
    assert!((number(&result["distances"][0][1]) - exact).abs() < 1e-3);
    assert!((number(&result["rotation"][1][0]) - 1.0).abs() < 1e-3);
    assert!(folder.read("pair.svg").contains("Geodesic"));
    let other = folder.json(
        "shapes a.csv b.csv --open --solver trust-region --effort 2",
        0,
    );
    assert!((number(&other["distances"][0][1]) - exact).abs() < 1e-3);

    folder.write("back.csv", "2,1\n2,0\n0,0\n");
    let result = folder.json(
        "shapes a.csv back.csv --open --spline 4 --ignore-direction",
        0,
    );
    assert!(number(&result["distances"][0][1]) < 1e-9 && result["reversed"] == true);
}

#[test]
fn the_mean_of_rectangles_has_their_variance() {
    let folder = folder();
    let result = folder.json(
        "shapes rectangles.npy --mean -o mean.csv --plot mean.svg",
        0,
    );
    let angles = ndarray::arr1(&WIDTHS).sqrt().mapv(f64::atan);
    assert!((number(&result["variance"]) - angles.var(0.0)).abs() < 1e-4);
    assert_eq!(
        riemopt_io::read_array(folder.path("mean.csv"))
            .unwrap()
            .shape()[1],
        2
    );
}

#[test]
fn shards_merge_into_the_whole_matrix() {
    let folder = folder();
    for (shard, pairs) in [(1, 4), (2, 3), (3, 3)] {
        let line = format!("shapes rectangles.npy --shard {shard}/3 --checkpoint {shard}.pairs");
        assert_eq!(folder.json(&line, 0)["computed"], pairs);
        assert_eq!(folder.json(&line, 0)["resumed"], pairs);
    }
    let merged = folder.json(
        "shapes rectangles.npy --merge 3.pairs 1.pairs 2.pairs 1.pairs",
        0,
    );
    assert_eq!(
        merged["distances"],
        folder.json("shapes rectangles.npy", 0)["distances"]
    );
    assert_eq!(merged["computed"], 0);
    folder.refuses(
        "shapes rectangles.npy --merge 1.pairs 3.pairs",
        "lack 3 of the pairs",
    );
    folder.refuses(
        "shapes rectangles.npy --shard 0/3 --checkpoint 0.pairs",
        "from 1 to N",
    );
    folder.refuses("shapes rectangles.npy --shard 1/3", "--checkpoint");
    folder.refuses(
        "shapes rectangles.npy --shard 1/3 --checkpoint 1.pairs -o d.npy",
        "--merge",
    );
}

#[test]
fn a_checkpoint_of_version_1_resumes() {
    let folder = folder();
    folder.write("frozen.pairs", FROZEN);
    let result = folder.json("shapes rectangles.npy --checkpoint frozen.pairs", 0);
    assert_eq!([&result["resumed"], &result["computed"]], [2, 8]);
    assert_eq!(
        [&result["distances"][1][0], &result["distances"][2][4]],
        [0.5, 0.25]
    );
    let again = folder.json("shapes rectangles.npy --merge frozen.pairs", 0);
    assert_eq!(again["distances"], result["distances"]);
}

#[test]
fn a_damaged_or_mismatched_checkpoint_is_refused_and_left_alone() {
    let folder = folder();
    for (content, flags, cause) in [
        (
            FROZEN.replace("0.25", "0.35"),
            "",
            "bad.pairs: line 4: the checkpoint is damaged",
        ),
        (
            FROZEN[..60].to_owned(),
            "",
            "bad.pairs: line 2: the checkpoint is damaged",
        ),
        (
            FROZEN.replace("version 1", "version 2"),
            "",
            "bad.pairs: the checkpoint has version 2",
        ),
        ("notes\n".into(), "", "bad.pairs: this is not a checkpoint"),
        (
            FROZEN.into(),
            "--open",
            "\"open\" is false there and true here",
        ),
        (
            FROZEN.into(),
            "--tolerance 0.5",
            "\"tolerance\" is the default there",
        ),
        (FROZEN.into(), "--spline 2", "another run: \"data\""),
    ] {
        folder.write("bad.pairs", &content);
        folder.refuses(
            &format!("shapes rectangles.npy --checkpoint bad.pairs {flags}"),
            cause,
        );
        assert_eq!(folder.read("bad.pairs"), content);
    }
}

#[test]
fn a_run_that_stops_short_says_so_and_resumes_beside_its_output() {
    let folder = folder();
    folder.write("late.toml", "max_seconds = 0.0");
    let late = folder.json("shapes rectangles.npy -o d.csv --options late.toml", 1);
    assert!(
        late["stop_reason"] == "time_limit"
            && late["missing"] == 10
            && late["distances"][0][1].is_null()
    );
    assert!(folder.path("d.csv.pairs").exists());
    assert_eq!(
        folder.json("shapes rectangles.npy -o d.csv", 0)["missing"],
        0
    );
    assert_eq!(
        folder.json("shapes rectangles.npy --max-iterations 1", 1)["stop_reason"],
        "iteration_limit"
    );
}

#[test]
fn a_killed_run_loses_no_finished_pair() {
    let folder = Folder::new();
    let entry = |(k, point, axis): (usize, usize, usize)| {
        ((point * (axis + 1)) as f64 + 0.3 * (k * point) as f64).sin()
    };
    riemopt_io::write_array(
        folder.path("many.npy"),
        &Array3::from_shape_fn((16, 12, 2), entry),
    )
    .unwrap();
    let line = "shapes many.npy --checkpoint many.pairs --threads 1";
    let pairs = || {
        std::fs::read_to_string(folder.path("many.pairs"))
            .map_or(0, |text| text.matches('\n').count() - 2)
    };
    let mut child = folder
        .command(line)
        .stdout(std::process::Stdio::null())
        .spawn()
        .unwrap();
    while pairs() < 5 && child.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    child.kill().unwrap();
    child.wait().unwrap();

    let finished = pairs();
    let resumed = folder.json(line, 0);
    assert!(finished >= 5 && resumed["resumed"] == finished);
    assert_eq!(
        resumed["distances"],
        folder.json("shapes many.npy", 0)["distances"]
    );
}

#[test]
fn bad_input_is_named() {
    let folder = folder();
    let mut stack = riemopt_io::read_array(folder.path("rectangles.npy")).unwrap();
    stack.slice_mut(s![3, .., ..]).fill(2.0);
    riemopt_io::write_array(folder.path("dot.npy"), &stack).unwrap();
    folder.refuses(
        "shapes dot.npy",
        "dot.npy: curve 3: the shape is undefined: the curve has no length",
    );
    riemopt_io::write_array(folder.path("flat.npy"), &ndarray::arr1(&WIDTHS)).unwrap();
    folder.refuses("shapes flat.npy", "curves × points × coordinates");
    folder.write("space.csv", "0,0,0\n1,1,1\n");
    folder.refuses(
        "shapes rectangles.npy space.csv",
        "space.csv: the points have 3 coordinates",
    );
    folder.write("labels.csv", "a\nb\n");
    folder.refuses(
        "shapes rectangles.npy --labels labels.csv",
        "2 labels for 5 items",
    );
    folder.refuses(
        "shapes rectangles.npy --checkpoint d.npy -o d.npy",
        "the same file",
    );
}

#[test]
fn transposed_curves_and_a_history_without_iterations_are_refused() {
    let folder = folder();
    let flat = Array3::from_shape_fn((3, 2, 20), |(i, j, k)| ((i + 3 * j * k) as f64).sin());
    riemopt_io::write_array(folder.path("flat.npy"), &flat).unwrap();
    folder.refuses("shapes flat.npy", "transpose");
    folder.refuses("shapes rectangles.npy --history h.csv", "--mean");
}

#[test]
fn switches_modes_and_groups() {
    let folder = folder();
    folder.write("labels.csv", "squat\nlong\nsquat\nlong\nlong\n");
    let line = "shapes rectangles.npy --checkpoint sized.pairs --labels labels.csv";
    let found = folder.json(
        &format!("{line} --keep-scale --keep-rotation --plot matrix.svg"),
        0,
    );
    // Only the two widths differ: 2 (√9 − √1)².
    assert!((number(&found["distances"][0][4]) - 8_f64.sqrt()).abs() < 0.01);
    assert!(folder.read("matrix.svg").contains("squat"));
    folder.refuses(line, "keep_rotation");

    let found = folder.json("shapes rectangles.npy --mean --modes 2 --plot modes.svg", 0);
    assert!(number(&found["modes"]["explained"][0]) > 0.99);
    assert!(folder.read("modes.svg").contains("Mode 1"));
}
