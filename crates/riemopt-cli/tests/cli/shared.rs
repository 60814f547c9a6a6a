//! The options that all commands share, tried on `reduce`.

use crate::reduce::saddle;

const RUN: &str = "reduce saddle.csv -p 2 --starts 2";

#[test]
fn options_load_from_json_and_toml_and_flags_override_them() {
    let folder = saddle();
    folder.write("limit.json", "\u{feff}{\"max_iterations\": 1}");
    folder.write("limit.toml", "# One step.\r\nmax_iterations = 1\r\n");
    for file in ["limit.json", "limit.toml"] {
        let json = folder.json(&format!("{RUN} --options {file}"), 1);
        assert_eq!(
            (&json["iterations"], &json["converged"]),
            (&1.into(), &false.into())
        );
        folder.text(&format!("{RUN} --options {file} --max-iterations 500"), 0);
    }
    folder.write("typo.toml", "\ntolerence = 1e-3");
    folder.refuses(
        &format!("{RUN} --options typo.toml"),
        "typo.toml: TOML parse error at line 2",
    );
    folder.refuses(&format!("{RUN} --options none.toml"), "none.toml");
    folder.refuses(&format!("{RUN} --tolerance -1"), "the tolerance is -1");
}

#[test]
fn the_history_has_a_row_for_the_start_and_each_iteration() {
    let folder = saddle();
    let json = folder.json(&format!("{RUN} --tolerance 1e-10 --history h.csv"), 0);
    let history = riemopt_io::Delimited::new()
        .read(folder.path("h.csv"))
        .unwrap();
    assert_eq!(
        history.names.unwrap()[..3],
        ["iteration", "cost", "residual"]
    );
    let last = history.values.nrows() - 1;
    assert_eq!(json["iterations"], last);
    assert!(history.values[[last, 2]] <= 1e-10 && history.values[[last - 1, 2]] > 1e-10);
}

#[test]
fn the_seed_sets_the_result_and_the_threads_do_not() {
    let folder = saddle();
    let basis = |options| folder.json(&format!("{RUN} {options}"), 0)["basis"].take();
    assert_eq!(basis("--threads 1"), basis("--threads 3"));
    assert_ne!(basis("--seed 0"), basis("--seed 1"));
    folder.refuses(&format!("{RUN} --threads 0"), "--threads");
}

#[test]
fn a_run_that_does_not_converge_still_writes_its_result() {
    let folder = saddle();
    let text = folder.text(&format!("{RUN} --max-iterations 1 -o u.csv"), 1);
    assert!(
        text.starts_with("not converged: reached the iteration limit"),
        "{text}"
    );
    assert_eq!(folder.read("u.csv").lines().count(), 3);
}

#[test]
fn an_output_is_replaced_whole_or_left_alone() {
    let folder = saddle();
    folder.write("u.csv", "old");
    std::fs::hard_link(folder.path("u.csv"), folder.path("link")).unwrap();
    folder.write("bad.csv", "1,2\n3,NaN\n");
    folder.refuses("reduce bad.csv -p 1 -o u.csv", "bad.csv, line 2");
    assert_eq!(folder.read("u.csv"), "old");

    folder.text(&format!("{RUN} -o u.csv"), 0);
    // Writing in place would have changed the old file under its other name too.
    assert!(folder.read("u.csv") != "old" && folder.read("link") == "old");
    assert_eq!(folder.path("").read_dir().unwrap().count(), 4);
}

#[test]
fn bad_output_names_are_refused_before_the_input_is_read() {
    let folder = saddle();
    for (options, cause) in [
        ("-o u.txt", "must end in .npy or .csv"),
        ("--plot u.png", "must end in .svg"),
        ("-o none/u.csv", "folder does not exist"),
        ("-o u.csv --history ./u.csv", "the same file"),
    ] {
        folder.refuses(&format!("reduce absent.csv -p 1 {options}"), cause);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn ctrl_c_keeps_the_best_result() {
    use std::process::{Command, Stdio};

    let folder = saddle();
    // So many starts take seconds, and the signal takes milliseconds.
    let mut command = folder.command("reduce saddle.csv -p 2 --starts 10000 --json -o u.csv");
    let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
    let id = child.id().to_string();
    let catches_interrupt = || {
        let status = std::fs::read_to_string(format!("/proc/{id}/status")).unwrap();
        let mask = status.lines().find_map(|line| line.strip_prefix("SigCgt:"));
        u64::from_str_radix(mask.unwrap().trim(), 16).unwrap() & 2 != 0
    };
    while !catches_interrupt() {
        assert!(
            child.try_wait().unwrap().is_none(),
            "the run ended by itself"
        );
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    let kill = Command::new("sh")
        .args(["-c", &format!("kill -INT {id}")])
        .status();
    assert!(kill.unwrap().success());

    let output = child.wait_with_output().unwrap();
    let json: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(
        (output.status.code(), &json["stop_reason"]),
        (Some(1), &"cancelled".into())
    );
    assert!(json["min_secant_norm"].as_f64().unwrap() > 0.0);
    assert_eq!(folder.read("u.csv").lines().count(), 3);
}
