use ndarray::array;
use riemopt_io::parse_g2o;

use crate::support::{as_saved, refused};

const EDGE: &str = "EDGE_SE2 7 3 1.5 0 0.25 1 2 3 4 5 6\n";

#[test]
fn a_quaternion_has_its_scalar_last_and_information_its_upper_triangle_by_rows() {
    let triangle: Vec<_> = (1..=21).map(|k| k.to_string()).collect();
    let record = format!("EDGE_SE3:QUAT 0 1 7 8 9 0 0 2 2 {}", triangle.join(" "));
    let edge = &parse_g2o(record.as_bytes()).unwrap().edges[0];
    let quarter_turn = array![[0.0, -1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 1.0]];
    assert!(
        (&edge.rotation - quarter_turn)
            .iter()
            .all(|e| e.abs() < 1e-15)
    );
    assert_eq!(edge.translation, array![7.0, 8.0, 9.0]);
    let block = array![[16.0, 17.0, 18.0], [17.0, 19.0, 20.0], [18.0, 20.0, 21.0]];
    assert_eq!(edge.rotation_information(), block);
}

#[test]
fn every_way_to_save_a_graph_gives_its_records() {
    let clean = format!("VERTEX_SE2 7 0 0 0.5\nFIX 7\n{EDGE}");
    for text in [
        clean.to_lowercase(),
        clean.replace(' ', "\t"),
        clean.replace(' ', ";").replace('.', ","),
        clean.replace("0.25", "2.5D-1"),
        format!("A title\n# a comment\n{clean}"),
    ] {
        for (form, bytes) in as_saved(&text) {
            let graph = parse_g2o(&bytes).unwrap();
            let edge = &graph.edges[0];
            let sizes = (graph.dimension, graph.vertices.len(), graph.edges.len());
            assert_eq!((sizes, edge.from, edge.to), ((2, 1, 1), 7, 3), "{form}");
            assert_eq!(edge.rotation[[1, 0]], 0.25_f64.sin());
            assert_eq!(edge.information.row(1), array![2.0, 4.0, 5.0]);
        }
    }
}

#[test]
fn damage_is_named_with_its_line() {
    for (second, cause) in [
        ("EDGE_SE2 0 1 1 0", "truncated"),
        ("EDGE_SE2 0 1 1 0\nFIX 0", "ragged"),
        ("EDGE_SE2 0 1 1 0 nan 1 0 0 1 0 1", "not a finite"),
        ("EDGE_SE2 -1 1 1 0 0 1 0 0 1 0 1", "a pose id"),
        ("VERTEX_SE3:QUAT 0 0 0 0 0 0 0 1", "2D and 3D"),
        ("DGE_SE2 0 1", "a g2o record"),
    ] {
        refused(parse_g2o(format!("{EDGE}{second}").as_bytes()), 2, cause);
    }
    let damaged_first = format!("{}{EDGE}", &EDGE[1..]);
    refused(parse_g2o(damaged_first.as_bytes()), 1, "a g2o record");
    refused(
        parse_g2o(b"VERTEX_SE3:QUAT 0 0 0 0 0 0 0 0"),
        1,
        "quaternion",
    );
    refused(parse_g2o(b"VERTEX_SE2 0 0 0 0"), None, "no EDGE_SE2");
}

#[test]
fn toro_has_its_own_order_and_euler_angles() {
    let planar = parse_g2o(b"EDGE2 7 3 1.5 0 0.25 1 2 4 6 3 5").unwrap();
    assert_eq!(planar.edges, parse_g2o(EDGE.as_bytes()).unwrap().edges);
    let (roll, pitch, yaw) = (0.3_f64, 0.5_f64, 0.7_f64);
    let spatial = parse_g2o(b"EDGE3 0 1 0 0 0 0.3 0.5 0.7").unwrap();
    let r = &spatial.edges[0].rotation;
    let errors = [
        r[[2, 0]] + pitch.sin(),
        r[[1, 0]] - pitch.cos() * yaw.sin(),
        r[[2, 1]] - pitch.cos() * roll.sin(),
    ];
    assert!(
        errors.iter().all(|error| error.abs() < 1e-15)
            && spatial.warnings[0].contains("without information")
    );
}

#[test]
fn priors_and_landmarks_are_read_and_other_edges_named() {
    let text = format!(
        "{EDGE}FIX 7 3\nEDGE_PRIOR_SE2 7 1 2 0 1 0 0 1 0 1\nVERTEX_XY 9 1 1\nEDGE_SE2_XY 7 9 4 5 1 0 1\nEDGE_BEARING_SE2_XY 7 9 1 1\n"
    );
    let graph = parse_g2o(text.as_bytes()).unwrap();
    assert_eq!(
        (graph.fixed, graph.priors[0].id, graph.landmarks[0].id),
        (vec![7, 3], 7, 9)
    );
    assert_eq!(graph.sightings[0].position, array![4.0, 5.0]);
    assert_eq!(
        graph.warnings,
        ["EDGE_BEARING_SE2_XY records are not read, and were left out: 1 from line 6."]
    );
    let sensor = "PARAMS_SE3OFFSET 4 1 0 0 0 0 1 0\nEDGE3 0 1 0 0 0 0 0 0\nEDGE_SE3_TRACKXYZ 0 9 4 3 0 2 1 0 0 1 0 1";
    assert_eq!(
        parse_g2o(sensor.as_bytes()).unwrap().sightings[0].position,
        array![-2.0, 0.0, 2.0]
    );
}
