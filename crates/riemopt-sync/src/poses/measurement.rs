//! What is measured, and rigid motions in fixed-size arrays.

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, ArrayView2};
use riemopt_core::{Error, Result};

use crate::{RelativeRotation, blocks};

/// A measurement for [`Poses`](crate::Poses), in the plane or in space. Poses and landmarks share one set of ids.
#[derive(Clone, Debug)]
pub struct PoseMeasurement {
    /// None for the world.
    pub(super) from: Option<u64>,
    pub(super) to: u64,
    pub(super) rotation: Option<Array2<f64>>,
    pub(super) translation: Array1<f64>,
    pub(super) information: Option<Array2<f64>>,
    pub(super) is_trusted: Option<bool>,
}

impl PoseMeasurement {
    /// The pose `to` in the frame of the pose `from`.
    pub fn relative(from: u64, to: u64, rotation: Array2<f64>, translation: Array1<f64>) -> Self {
        Self {
            from: Some(from),
            ..Self::prior(to, Some(rotation), translation)
        }
    }

    /// The position of the landmark `to` in the frame of the pose `from`.
    pub fn sighting(from: u64, to: u64, position: Array1<f64>) -> Self {
        Self {
            from: Some(from),
            ..Self::prior(to, None, position)
        }
    }

    /// A pose in the frame of the world; without a rotation, only its position.
    pub fn prior(id: u64, rotation: Option<Array2<f64>>, translation: Array1<f64>) -> Self {
        Self {
            from: None,
            to: id,
            rotation,
            translation,
            information: None,
            is_trusted: None,
        }
    }

    /// The inverse covariance, of the translation and then of any rotation vector. The default is the identity.
    #[must_use]
    pub fn information(mut self, information: Array2<f64>) -> Self {
        self.information = Some(information);
        self
    }

    /// Whether a robust run must keep it. By default it keeps priors and odometry: the first measurement between
    /// two poses whose ids are neighbours.
    #[must_use]
    pub fn trusted(mut self, is_trusted: bool) -> Self {
        self.is_trusted = Some(is_trusted);
        self
    }
}

/// A rigid motion of space, or of the plane within it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Motion {
    pub(super) rotation: [[f64; 3]; 3],
    pub(super) translation: [f64; 3],
}

impl Motion {
    pub(super) const IDENTITY: Self = Self {
        rotation: [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]],
        translation: [0.0; 3],
    };

    pub(super) fn checked(
        d: usize,
        rotation: Option<&Array2<f64>>,
        translation: &ArrayRef1<f64>,
    ) -> Result<Self> {
        Error::require_shape("the translation", translation.shape(), &[d])?;
        if !translation.iter().all(|entry| entry.abs() < 1e100) {
            return Err(Error::NonFinite {
                what: "the translation",
            });
        }
        let mut motion = Self::IDENTITY;
        (0..d).for_each(|i| motion.translation[i] = translation[i]);
        if let Some(rotation) = rotation {
            let mut entries = Vec::new();
            RelativeRotation::check_rotation(rotation, d, &mut entries)?;
            blocks::project(&mut entries[..d * d], d)?;
            (0..d).for_each(|i| motion.rotation[i][..d].copy_from_slice(&entries[i * d..][..d]));
        }
        Ok(motion)
    }

    pub(super) fn of(rotation: ArrayView2<'_, f64>, translation: &ArrayRef1<f64>) -> Self {
        let mut motion = Self::IDENTITY;
        rotation
            .indexed_iter()
            .for_each(|((i, j), entry)| motion.rotation[i][j] = *entry);
        translation
            .iter()
            .enumerate()
            .for_each(|(i, entry)| motion.translation[i] = *entry);
        motion
    }

    pub(super) fn of_matrix(matrix: &ArrayRef2<f64>) -> Self {
        let d = matrix.nrows() - 1;
        Self::of(
            matrix.slice(ndarray::s![..d, ..d]),
            &matrix.slice(ndarray::s![..d, d]),
        )
    }

    /// An entry of the matrix `[R t; 0 1]` of order `d + 1`.
    pub(super) fn entry(&self, d: usize, i: usize, j: usize) -> f64 {
        match (i < d, j < d) {
            (true, true) => self.rotation[i][j],
            (true, false) => self.translation[i],
            (false, _) => f64::from(j == d),
        }
    }

    pub(super) fn then(self, next: Self) -> Self {
        let turn = |i: usize, entry: &dyn Fn(usize) -> f64| {
            (0..3).map(|k| self.rotation[i][k] * entry(k)).sum::<f64>()
        };
        Self {
            rotation: [0, 1, 2].map(|i| [0, 1, 2].map(|j| turn(i, &|k| next.rotation[k][j]))),
            translation: [0, 1, 2].map(|i| self.translation[i] + turn(i, &|k| next.translation[k])),
        }
    }

    pub(super) fn inverse(self) -> Self {
        let back = Self {
            rotation: [0, 1, 2].map(|i| self.rotation.map(|row| row[i])),
            ..Self::IDENTITY
        };
        back.then(Self {
            translation: self.translation.map(|entry| -entry),
            ..Self::IDENTITY
        })
    }
}
