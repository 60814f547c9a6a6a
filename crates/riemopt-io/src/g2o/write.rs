//! Writing new vertices into a pose graph.

use std::collections::HashSet;
use std::path::Path;

use ndarray::{ArrayRef2, ArrayView1, ArrayView2};

use super::record::{Layout, Record, Role};
use crate::number::Numbers;
use crate::{ErrorKind, Result, text, write_atomically};

/// Writes the g2o or TORO text `original` in g2o's format, with these poses and landmarks as its vertices.
///
/// A pose is a matrix `[R t; 0 1]`. Every other line is kept as it is, except that TORO's records, and edges
/// without information, are spelled out in full.
pub fn write_g2o<'a>(
    path: impl AsRef<Path>,
    original: &str,
    poses: impl IntoIterator<Item = (u64, ArrayView2<'a, f64>)>,
    landmarks: impl IntoIterator<Item = (u64, ArrayView1<'a, f64>)>,
) -> Result<()> {
    let (mut out, mut written) = (String::new(), HashSet::new());
    for (id, pose) in poses {
        let ((3, 3) | (4, 4)) = pose.dim() else {
            return Err(
                ErrorKind::Inconsistent(format!("pose {id} is neither 3 × 3 nor 4 × 4")).into(),
            );
        };
        let d = pose.nrows() - 1;
        let numbers = pose
            .column(d)
            .into_iter()
            .take(d)
            .copied()
            .chain(angles(&pose, d));
        out += &line(["VERTEX_SE2", "VERTEX_SE3:QUAT"][d - 2], &[id], numbers);
        written.insert(id);
    }
    for (id, position) in landmarks {
        out += &line(
            if position.len() == 2 {
                "VERTEX_XY"
            } else {
                "VERTEX_TRACKXYZ"
            },
            &[id],
            position.iter().copied(),
        );
        written.insert(id);
    }
    let mut numbers = Numbers::default();
    for (index, text) in text::all_lines(original).enumerate() {
        let words: Vec<_> = text::words(text).collect();
        let tag = words
            .first()
            .map_or(String::new(), |tag| tag.to_ascii_uppercase());
        let parse = |layout: Layout| {
            Ok::<_, crate::Error>((
                layout,
                layout.parse(&words[1..], &mut numbers, index + 1, false)?,
            ))
        };
        match Layout::of(&tag).map(parse).transpose()? {
            Some((layout, record))
                if matches!(layout.role, Role::Vertex | Role::Landmark)
                    && written.contains(&record.ids[0]) => {}
            Some((layout, record))
                if !tag.contains('_') || layout.role == Role::Edge && !record.has_information =>
            {
                out += &spelled(layout, &record)
            }
            _ => out += &format!("{text}\n"),
        }
    }
    write_atomically(path, out.as_bytes())
}

fn spelled(layout: Layout, record: &Record) -> String {
    let kind = if layout.role == Role::Edge {
        "EDGE"
    } else {
        "VERTEX"
    };
    let triangle = record
        .information
        .indexed_iter()
        .filter(|((i, j), _)| i <= j)
        .map(|(_, entry)| *entry);
    let turn = record
        .rotation
        .iter()
        .flat_map(|rotation| angles(rotation, layout.dimension));
    let tag = format!("{kind}_{}", ["SE2", "SE3:QUAT"][layout.dimension - 2]);
    line(
        &tag,
        &record.ids,
        record
            .translation
            .iter()
            .copied()
            .chain(turn)
            .chain(triangle),
    )
}

fn line(tag: &str, ids: &[u64], numbers: impl Iterator<Item = f64>) -> String {
    let fields = ids
        .iter()
        .map(u64::to_string)
        .chain(numbers.map(|number| format!("{:?}", number + 0.0)));
    fields.fold(tag.to_owned(), |line, field| line + " " + &field) + "\n"
}

/// The angle, or the quaternion x, y, z, w. Its largest part is found first, so that nothing cancels (Shepperd,
/// "Quaternion from rotation matrix").
fn angles(r: &ArrayRef2<f64>, d: usize) -> Vec<f64> {
    if d == 2 {
        return vec![r[[1, 0]].atan2(r[[0, 0]])];
    }
    let trace = r[[0, 0]] + r[[1, 1]] + r[[2, 2]];
    // 4qᵢqⱼ for the quaternion q = (x, y, z, w).
    let product = |i: usize, j: usize| match (i.min(j), i.max(j)) {
        (3, 3) => 1.0 + trace,
        (k, 3) => r[[(k + 2) % 3, (k + 1) % 3]] - r[[(k + 1) % 3, (k + 2) % 3]],
        _ => r[[i, j]] + r[[j, i]] + if i == j { 1.0 - trace } else { 0.0 },
    };
    let largest = (0..4)
        .max_by(|&i, &j| product(i, i).total_cmp(&product(j, j)))
        .unwrap_or(3);
    let scale = (2.0 * product(largest, largest).sqrt()).copysign(product(largest, 3));
    (0..4).map(|k| product(largest, k) / scale).collect()
}
