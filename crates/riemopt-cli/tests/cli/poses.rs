//! `riemopt poses`.

use crate::harness::Folder;

#[test]
fn the_written_graph_keeps_its_records_and_solves_to_the_same_cost() {
    let folder = Folder::new();
    let records = "# a comment\nVERTEX_SE2 9 7 7 0\nFIX 1\nEDGE_SE2 0 1 1 0 0 1 0 0 1 0 1\nEDGE_SE2_XY 0 5 0 2 1 0 1\n";
    folder.write(
        "graph.g2o",
        format!(
            "VERTEX_SE2 1 10 20 0\n{records}EDGE2 1 2 1 0 0 1 0 1 1 0 0\nEDGE_SE2 0 2 2.3 0 0\n"
        ),
    );
    let json = folder.json("poses graph.g2o -o out.g2o --plot path.svg", 0);
    assert!(json["certified"] == true && (json["cost"].as_f64().unwrap() - 0.03).abs() < 1e-12);
    assert!(
        json["warnings"].to_string().contains("id 9")
            && folder.read("path.svg").contains("trajectory")
    );

    let written = riemopt_io::read_g2o(folder.path("out.g2o")).unwrap();
    assert!(folder.read("out.g2o").contains(records) && written.warnings.is_empty());
    assert!(
        (written.vertices[2].translation[0] - 11.1).abs() < 1e-9
            && (written.landmarks[0].position[1] - 22.0).abs() < 1e-9
    );
    let again = folder.json("poses out.g2o --refine --robust -o poses.csv", 0);
    assert!(
        (again["chi_squared"].as_f64().unwrap() - 0.03).abs() < 1e-12
            && again["outliers"] == serde_json::json!([])
    );
    assert!(folder.read("poses.csv").starts_with("id,x,y,r11,"));
}

#[test]
fn every_quaternion_is_written_back() {
    let folder = Folder::new();
    let turns = [
        "1 0 0 0",
        "0 1 0 0",
        "0 0.6 0.8 0",
        "0.5 -0.5 0.5 0.5",
        "0 0 0 1",
    ];
    folder.write(
        "star.g2o",
        (1..)
            .zip(turns)
            .map(|(k, turn)| format!("EDGE_SE3:QUAT 0 {k} 1 2 3 {turn}\n"))
            .collect::<String>(),
    );
    folder.text("poses star.g2o -o out.g2o", 0);
    let written = riemopt_io::read_g2o(folder.path("out.g2o")).unwrap();
    for (vertex, edge) in written.vertices[1..].iter().zip(&written.edges) {
        assert!((&vertex.rotation - &edge.rotation).abs().sum() < 1e-9);
    }
}
