//! What a file of a pose graph holds.

use ndarray::{Array1, Array2, ArrayView2, s};

/// The records of a g2o file, in the order and with the ids that the file has.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PoseGraph {
    /// 2 or 3.
    pub dimension: usize,
    /// The initial poses; many files have none.
    pub vertices: Vec<Vertex>,
    /// The measurements: at least one, and a pair may repeat in either direction.
    pub edges: Vec<Edge>,
    /// The measurements of single poses.
    pub priors: Vec<Prior>,
    /// The initial positions of landmarks.
    pub landmarks: Vec<Landmark>,
    /// The measurements of landmarks.
    pub sightings: Vec<Sighting>,
    /// The ids that `FIX` records name.
    pub fixed: Vec<u64>,
    /// A sentence for each kind of record that was left out or completed.
    pub warnings: Vec<String>,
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

/// A measurement of one pose in the frame of the world.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prior {
    /// The id of the pose.
    pub id: u64,
    /// Its orientation, unless only the position was measured.
    pub rotation: Option<Array2<f64>>,
    /// Its position.
    pub translation: Array1<f64>,
    /// The information matrix of what was measured, translation first.
    pub information: Array2<f64>,
    /// The line of the record, from 1.
    pub line: usize,
}

/// The initial position of a landmark.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Landmark {
    /// The id as written.
    pub id: u64,
    /// The position.
    pub position: Array1<f64>,
}

/// The measured position of the landmark `to` in the frame of the pose `from`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sighting {
    /// The id of the pose.
    pub from: u64,
    /// The id of the landmark.
    pub to: u64,
    /// The position, with the offset of the sensor applied.
    pub position: Array1<f64>,
    /// Its information matrix, in the same frame.
    pub information: Array2<f64>,
    /// The line of the record, from 1.
    pub line: usize,
}
