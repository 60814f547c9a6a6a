//! Pose graphs in the text formats of g2o and TORO.

mod graph;
mod record;
mod write;

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use ndarray::{Array1, Array2};

pub use graph::{Edge, Landmark, PoseGraph, Prior, Sighting, Vertex};
pub use write::write_g2o;

use crate::number::{Numbers, value};
use crate::source::with_file;
use crate::{ErrorKind, Result, text};
use record::{Layout, Record, Role};

/// Reads a g2o or TORO file; see [`parse_g2o`].
pub fn read_g2o(path: impl AsRef<Path>) -> Result<PoseGraph> {
    with_file(path.as_ref(), parse_g2o)
}

/// The same with the text of the file, for [`write_g2o`].
pub fn read_g2o_with_text(path: impl AsRef<Path>) -> Result<(PoseGraph, String)> {
    with_file(path.as_ref(), |bytes| {
        Ok((parse_g2o(bytes)?, text::decode(bytes)?.into_owned()))
    })
}

/// Parses the poses, landmarks, measurements and `FIX` records of a g2o or TORO file. Quaternions are
/// normalized.
///
/// A measurement without information gets the identity, and one of an unknown kind is left out. Each
/// earns a warning.
///
/// ```
/// let graph = riemopt_io::parse_g2o(b"EDGE_SE2 4 9  1 0 0.5  1 0 0 1 0 25")?;
/// let edge = &graph.edges[0];
/// assert_eq!((edge.from, edge.to, edge.rotation[[1, 0]]), (4, 9, 0.5_f64.sin()));
/// assert_eq!(edge.rotation_information()[[0, 0]], 25.0);
/// # Ok::<(), riemopt_io::Error>(())
/// ```
pub fn parse_g2o(bytes: &[u8]) -> Result<PoseGraph> {
    let (text, mut reader) = (text::decode(bytes)?, Reader::default());
    let mut lines = text::lines(&text).peekable();
    while let Some((line, record)) = lines.next() {
        if let [tag, fields @ ..] = &text::words(record).collect::<Vec<_>>()[..] {
            reader.read(tag, fields, line, lines.peek().is_none())?;
        }
    }
    let Reader {
        mut graph,
        numbers,
        notes,
        ..
    } = reader;
    numbers.finish()?;
    if graph.edges.is_empty() {
        let cause = "the file has no EDGE_SE2, EDGE_SE3:QUAT, EDGE2 or EDGE3 record";
        return Err(ErrorKind::Inconsistent(cause.into()).into());
    }
    let warn = |((tag, what), lines): (_, Vec<usize>)| {
        format!(
            "{tag} records {what}: {} from line {}.",
            lines.len(),
            lines[0]
        )
    };
    graph.warnings = notes.into_iter().map(warn).collect();
    Ok(graph)
}

#[derive(Default)]
struct Reader {
    graph: PoseGraph,
    numbers: Numbers,
    /// The rotation and translation of each sensor that is not at the robot's origin.
    offsets: HashMap<u64, (Array2<f64>, Array1<f64>)>,
    /// The lines of each tag on which something was done.
    notes: BTreeMap<(String, &'static str), Vec<usize>>,
}

impl Reader {
    fn read(&mut self, tag: &str, fields: &[&str], line: usize, is_last: bool) -> Result<()> {
        let upper = tag.to_ascii_uppercase();
        let Some(layout) = Layout::of(&upper) else {
            return self.read_other(tag, fields, line);
        };
        let record = layout.parse(fields, &mut self.numbers, line, is_last)?;
        if layout.role != Role::Offset {
            if ![0, layout.dimension].contains(&self.graph.dimension) {
                return Err(ErrorKind::Inconsistent("2D and 3D records are mixed".into()).at(line));
            }
            self.graph.dimension = layout.dimension;
        }
        let note = match record.has_information {
            true => self.add(layout, record, line),
            false => self
                .add(layout, record, line)
                .or(Some("without information were given the identity")),
        };
        note.into_iter().for_each(|note| {
            self.notes
                .entry((upper.clone(), note))
                .or_default()
                .push(line)
        });
        Ok(())
    }

    fn read_other(&mut self, tag: &str, fields: &[&str], line: usize) -> Result<()> {
        let upper = tag.to_ascii_uppercase();
        let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| upper.starts_with(prefix));
        // A word before a row of numbers is a damaged record, and not a title.
        let is_numeric = fields.len() >= 4 && fields.iter().all(|field| value(field).is_some());
        if upper == "FIX" {
            for field in fields {
                self.graph.fixed.push(record::id(field, line)?);
            }
        } else if starts(&["EDGE_", "EQUIV", "LANDMARK", "FIX"]) {
            self.notes
                .entry((upper, "are not read, and were left out"))
                .or_default()
                .push(line);
        } else if !starts(&["VERTEX", "PARAMS_", "ROBOTLASER"])
            && (is_numeric || self.graph.dimension != 0)
        {
            return Err(ErrorKind::syntax("a g2o record", tag).at(line));
        }
        Ok(())
    }

    /// Returns why a record was left out.
    fn add(&mut self, layout: Layout, record: Record, line: usize) -> Option<&'static str> {
        let Record {
            ids,
            translation,
            rotation,
            information,
            ..
        } = record;
        let (graph, id, last) = (&mut self.graph, ids[0], ids[ids.len() - 1]);
        let offset = self.offsets.get(&last).filter(|_| layout.dimension == 3);
        match (layout.role, rotation) {
            (Role::Vertex, Some(rotation)) => graph.vertices.push(Vertex {
                id,
                rotation,
                translation,
            }),
            (Role::Edge, Some(rotation)) => graph.edges.push(Edge {
                from: id,
                to: last,
                rotation,
                translation,
                information,
                line,
            }),
            (Role::Prior, _) if offset.is_some() => {
                return Some("with an offset of the sensor were left out");
            }
            (Role::Prior, rotation) => graph.priors.push(Prior {
                id,
                rotation,
                translation,
                information,
                line,
            }),
            (Role::Sighting, _) => {
                let (position, information) = match offset {
                    Some((r, t)) => (times(r, &translation) + t, congruence(r, &information)),
                    None => (translation, information),
                };
                graph.sightings.push(Sighting {
                    from: id,
                    to: ids[1],
                    position,
                    information,
                    line,
                });
            }
            (Role::Offset, Some(rotation)) => {
                if rotation != Array2::<f64>::eye(3) || translation.iter().any(|&x| x != 0.0) {
                    self.offsets.insert(id, (rotation, translation));
                }
            }
            _ => graph.landmarks.push(Landmark {
                id,
                position: translation,
            }),
        }
        None
    }
}

fn times(matrix: &Array2<f64>, vector: &Array1<f64>) -> Array1<f64> {
    matrix
        .rows()
        .into_iter()
        .map(|row| (&row * vector).sum())
        .collect()
}

/// `RARᵀ`.
fn congruence(r: &Array2<f64>, a: &Array2<f64>) -> Array2<f64> {
    Array2::from_shape_fn(a.dim(), |(i, j)| {
        (times(a, &r.row(j).to_owned()) * r.row(i)).sum()
    })
}
