//! Pose graphs in the text format of g2o.

use std::path::Path;

use ndarray::{Array1, Array2, ArrayView2, array, s};

use crate::error::{excerpt, with_file};
use crate::number::{Numbers, value, whole};
use crate::{ErrorKind, Result, text};

/// The records of a g2o file, in the order and with the ids that the file has.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PoseGraph {
    /// 2 or 3.
    pub dimension: usize,
    /// The initial poses; many files have none.
    pub vertices: Vec<Vertex>,
    /// The measurements: at least one, and a pair may repeat in either direction.
    pub edges: Vec<Edge>,
}

/// An initial pose.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Vertex {
    /// The id as written.
    pub id: u64,
    /// The orientation, in SO(d).
    pub rotation: Array2<f64>,
    /// The position.
    pub translation: Array1<f64>,
}

/// The measured pose of `to` in the frame of `from`: R_to ≈ R_from · `rotation`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Edge {
    /// The id of the first pose, as written.
    pub from: u64,
    /// The id of the second pose, as written.
    pub to: u64,
    /// The relative rotation, in SO(d).
    pub rotation: Array2<f64>,
    /// The relative translation.
    pub translation: Array1<f64>,
    /// The symmetric information matrix, translation first: 3 × 3 in the plane, 6 × 6 in space.
    pub information: Array2<f64>,
    /// The line of the record, from 1.
    pub line: usize,
}

impl Edge {
    /// The block of the information matrix that belongs to the rotation: 1 × 1 or 3 × 3.
    pub fn rotation_information(&self) -> ArrayView2<'_, f64> {
        let d = self.translation.len();
        self.information.slice(s![
            d.min(self.information.nrows())..,
            d.min(self.information.ncols())..
        ])
    }
}

/// Reads a g2o file; see [`parse_g2o`].
pub fn read_g2o(path: impl AsRef<Path>) -> Result<PoseGraph> {
    with_file(path.as_ref(), parse_g2o)
}

/// Parses `EDGE_SE2`, `EDGE_SE3:QUAT` and their vertices. Quaternions are normalized.
///
/// Records that constrain no pose (`FIX`, parameters, other vertices) are skipped. Any other kind of
/// edge is an error, because leaving it out would change the problem.
///
/// ```
/// let graph = riemopt_io::parse_g2o(b"EDGE_SE2 4 9  1 0 0.5  1 0 0 1 0 25")?;
/// let edge = &graph.edges[0];
/// assert_eq!((edge.from, edge.to, edge.rotation[[1, 0]]), (4, 9, 0.5_f64.sin()));
/// assert_eq!(edge.rotation_information()[[0, 0]], 25.0);
/// # Ok::<(), riemopt_io::Error>(())
/// ```
pub fn parse_g2o(bytes: &[u8]) -> Result<PoseGraph> {
    let text = text::decode(bytes)?;
    let mut graph = PoseGraph {
        dimension: 0,
        vertices: Vec::new(),
        edges: Vec::new(),
    };
    let mut numbers = Numbers::default();
    let mut lines = text::lines(&text).peekable();
    while let Some((line, record)) = lines.next() {
        let words: Vec<_> = text::words(record).collect();
        let Some((tag, fields)) = words.split_first() else {
            continue;
        };
        let started = graph.dimension != 0;
        // A word before a row of numbers is a damaged record, and not a title.
        let numeric = || fields.len() >= 4 && fields.iter().all(|field| value(field).is_some());
        let Some(layout) = Layout::of(tag, !started && !numeric()).map_err(|kind| kind.at(line))?
        else {
            continue;
        };
        if started && graph.dimension != layout.dimension {
            return Err(ErrorKind::Inconsistent("2D and 3D records are mixed".into()).at(line));
        }
        graph.dimension = layout.dimension;
        let (expected, found) = (1 + layout.fields(), words.len());
        if found < expected && lines.peek().is_none() {
            let what = "fields in its last record";
            return Err(ErrorKind::Truncated {
                what,
                expected,
                found,
            }
            .at(line));
        } else if found != expected {
            return Err(ErrorKind::Ragged { expected, found }.at(line));
        }
        let (ids, values) = fields.split_at(layout.ids);
        let values: Vec<f64> = values
            .iter()
            .map(|field| numbers.parse(field, line))
            .collect::<Result<_>>()?;
        let (pose, triangle) = values.split_at(layout.pose_fields());
        let (translation, rotation) = pose.split_at(layout.dimension);
        let translation = Array1::from(translation.to_vec());
        let rotation = rotation_matrix(rotation).map_err(|kind| kind.at(line))?;
        let from = id(ids[0], line)?;
        if let Some(to) = ids.get(1) {
            let (to, information) = (id(to, line)?, symmetric(layout.freedom(), triangle));
            graph.edges.push(Edge {
                from,
                to,
                rotation,
                translation,
                information,
                line,
            });
        } else {
            graph.vertices.push(Vertex {
                id: from,
                rotation,
                translation,
            });
        }
    }
    numbers.finish()?;
    if graph.edges.is_empty() {
        let cause = "the file has no EDGE_SE2 or EDGE_SE3:QUAT record";
        return Err(ErrorKind::Inconsistent(cause.into()).into());
    }
    Ok(graph)
}

/// The fields of one kind of record.
struct Layout {
    dimension: usize,
    ids: usize,
}

impl Layout {
    /// `None` for a line to skip.
    fn of(tag: &str, may_be_title: bool) -> std::result::Result<Option<Self>, ErrorKind> {
        let upper = tag.to_ascii_uppercase();
        let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| upper.starts_with(prefix));
        let (dimension, ids) = match upper.as_str() {
            "VERTEX_SE2" => (2, 1),
            "EDGE_SE2" => (2, 2),
            "VERTEX_SE3:QUAT" => (3, 1),
            "EDGE_SE3:QUAT" => (3, 2),
            _ if starts(&["EDGE_", "EDGE2", "EDGE3"]) => {
                return Err(ErrorKind::Unsupported(format!(
                    "the record {:?} is not read; only EDGE_SE2 and EDGE_SE3:QUAT edges are",
                    excerpt(tag)
                )));
            }
            _ if may_be_title || starts(&["FIX", "VERTEX", "PARAMS_", "ROBOTLASER"]) => {
                return Ok(None);
            }
            _ => return Err(ErrorKind::syntax("a g2o record", tag)),
        };
        Ok(Some(Self { dimension, ids }))
    }

    fn pose_fields(&self) -> usize {
        if self.dimension == 2 { 3 } else { 7 }
    }

    fn freedom(&self) -> usize {
        self.dimension * (self.dimension + 1) / 2
    }

    fn fields(&self) -> usize {
        let triangle = self.freedom() * (self.freedom() + 1) / 2;
        self.ids + self.pose_fields() + if self.ids == 2 { triangle } else { 0 }
    }
}

fn id(field: &str, line: usize) -> Result<u64> {
    let expected = "a pose id (a whole number from 0)";
    let id = whole(field, expected, line)?;
    u64::try_from(id).map_err(|_| ErrorKind::syntax(expected, field).at(line))
}

/// From an angle, or from a quaternion in the order x, y, z, w.
fn rotation_matrix(values: &[f64]) -> std::result::Result<Array2<f64>, ErrorKind> {
    let &[x, y, z, w] = values else {
        let (sin, cos) = values[0].sin_cos();
        return Ok(array![[cos, -sin], [sin, cos]]);
    };
    let norm = x.hypot(y).hypot(z.hypot(w));
    if !norm.is_normal() {
        return Err(ErrorKind::Inconsistent(
            "the quaternion cannot be normalized".into(),
        ));
    }
    let [x, y, z, w] = [x, y, z, w].map(|part| part / norm);
    Ok(array![
        [
            1.0 - 2.0 * (y * y + z * z),
            2.0 * (x * y - z * w),
            2.0 * (x * z + y * w)
        ],
        [
            2.0 * (x * y + z * w),
            1.0 - 2.0 * (x * x + z * z),
            2.0 * (y * z - x * w)
        ],
        [
            2.0 * (x * z - y * w),
            2.0 * (y * z + x * w),
            1.0 - 2.0 * (x * x + y * y)
        ],
    ])
}

/// From the upper triangle, row by row.
fn symmetric(n: usize, triangle: &[f64]) -> Array2<f64> {
    let mut matrix = Array2::zeros((n, n));
    let places = (0..n).flat_map(|i| (i..n).map(move |j| (i, j)));
    for ((i, j), &value) in places.zip(triangle) {
        (matrix[[i, j]], matrix[[j, i]]) = (value, value);
    }
    matrix
}
