//! Centring and whitening.

use ndarray::{Array1, Array2, ArrayRef2, Axis, s};
use riemopt_core::{Error, Result};
use riemopt_linalg::dense::{self, Op};
use riemopt_linalg::threads;
use riemopt_linalg::vector::all_finite;

use crate::{dependence, noise, outliers, rows};

/// A principal component counts as lost below this fraction of the largest variance. That is above
/// the rounding of signals saved with seven digits.
const LOST: f64 = 1e-11;

/// Signals turned into uncorrelated ones of mean 0 and variance 1: `z = W(x − mean)`.
///
/// These are the principal components of the channels, each scaled to variance 1 first so that its
/// unit does not matter. Constant channels, rounding noise and linear dependence lower the
/// [`rank`](Self::rank).
///
/// ```
/// use riemopt_core::ndarray::array;
/// use riemopt_ica::Whitening;
///
/// let signals = array![[1.0, 0.0, 1.0], [0.0, 1.0, 1.0], [2.0, 2.0, 4.0], [0.0, 0.0, 0.0]];
/// assert_eq!(Whitening::new(&signals)?.rank(), 2);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Whitening {
    mean: Array1<f64>,
    matrix: Array2<f64>,
    /// Channels × components: what each component adds to the channels.
    pub(crate) inverse: Array2<f64>,
    pub(crate) signals: Array2<f64>,
    rank: usize,
    pub(crate) warnings: Vec<String>,
}

impl Whitening {
    /// Whitens samples × channels. Variances have the number of samples as their divisor.
    pub fn new(signals: &ArrayRef2<f64>) -> Result<Self> {
        Self::without(signals, &[])
    }

    /// The samples that are `left_out` count as the mean of the others, so that lags keep their length.
    pub(crate) fn without(signals: &ArrayRef2<f64>, left_out: &[usize]) -> Result<Self> {
        let (samples, channels) = signals.dim();
        Error::require(channels > 0, "the number of channels", 0, "at least 1")?;
        let requirement = format_args!("more than the {channels} channels; each row is a sample");
        Error::require(
            samples > channels,
            "the number of samples",
            samples,
            requirement,
        )?;
        let mut standard = signals.as_standard_layout().into_owned();
        let (mean, mut deviation) = standardize(&mut standard, left_out)?;
        let is_single = noise::is_single(signals);
        let noise = noise::channels(&standard, &mean, &deviation, is_single);
        let warn = |&j: &usize| {
            format!(
                "Channel {}, counted from 1, varies by only {:.0e} and is unrelated to the others, so it was left out as rounding noise; scale it up to keep it.",
                j + 1,
                deviation[j]
            )
        };
        let mut warnings: Vec<_> = noise.iter().map(warn).collect();
        let mut flat: Vec<_> = (0..channels).filter(|&j| deviation[j] == 0.0).collect();
        if !flat.is_empty() {
            warnings.push(format!(
                "These channels, counted from 1, are constant and were left out: {}.",
                outliers::named(&flat)
            ));
        }
        flat.extend(&noise);
        for j in noise {
            standard.column_mut(j).fill(0.0);
            deviation[j] = 0.0;
        }

        threads::serial_blas(|| {
            let mut correlation = Array2::zeros((channels, channels));
            let (mut variances, mut axes) = (vec![0.0; channels], correlation.clone());
            dense::rank_update(
                1.0 / samples as f64,
                &standard,
                Op::Adjoint,
                0.0,
                &mut correlation,
            )?;
            dense::eigh(&correlation, &mut variances, &mut axes)?;
            variances.reverse();
            axes.invert_axis(Axis(1));
            let rank = variances
                .iter()
                .take_while(|variance| **variance > LOST * variances[0])
                .count();
            Error::require(
                rank > 0,
                "every channel",
                "constant",
                "a signal that varies",
            )?;

            let mut matrix = Array2::from_shape_fn((rank, channels), |(k, j)| {
                axes[[j, k]] / variances[k].sqrt()
            });
            let signals = rows::multiplied(standard, &matrix.t())?;
            let scales = deviation.mapv(inverse_or_zero);
            matrix *= &scales;
            let precision = if is_single {
                f32::EPSILON.into()
            } else {
                f64::EPSILON
            };
            let rounding = (&mean * &scales).mapv(|mean| 0.5 * precision * mean.hypot(1.0));
            warnings.extend(dependence::warnings(
                &variances, &axes, rank, &rounding, &flat,
            ));
            if !matrix.iter().all(|entry| entry.is_finite()) {
                return Err(Error::NonFinite {
                    what: "the inverse of a channel's deviation",
                });
            }
            let inverse = Array2::from_shape_fn((channels, rank), |(j, k)| {
                deviation[j] * axes[[j, k]] * variances[k].sqrt()
            });
            Ok(Self {
                mean,
                matrix,
                inverse,
                signals,
                rank,
                warnings,
            })
        })
    }

    /// Keeps only the strongest components, from 1 to as many as there are.
    pub fn truncated(self, components: usize) -> Result<Self> {
        let most = self.matrix.nrows();
        let requirement = format_args!("from 1 to {most}, the rank of the signals");
        Error::require(
            (1..=most).contains(&components),
            "the number of components",
            components,
            requirement,
        )?;
        Ok(Self {
            matrix: self.matrix.slice_move(s![..components, ..]),
            inverse: self.inverse.slice_move(s![.., ..components]),
            signals: rows::multiplied(
                self.signals,
                &Array2::eye(most).slice(s![.., ..components]),
            )?,
            ..self
        })
    }

    /// The number of linearly independent channels.
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// The mean of each channel.
    pub fn mean(&self) -> &Array1<f64> {
        &self.mean
    }

    /// `W`, components × channels.
    pub fn matrix(&self) -> &Array2<f64> {
        &self.matrix
    }

    /// The whitened signals, samples × components.
    pub fn signals(&self) -> &Array2<f64> {
        &self.signals
    }
}

/// Brings each column to mean 0 and variance 1, or to 0 if it is constant, and returns the means and
/// the standard deviations.
fn standardize(
    signals: &mut Array2<f64>,
    left_out: &[usize],
) -> Result<(Array1<f64>, Array1<f64>)> {
    if !all_finite(signals.as_slice().unwrap_or_default())
        && let Some(((sample, channel), _)) = signals.indexed_iter().find(|(_, x)| !x.is_finite())
    {
        let error = Error::NonFinite { what: "the value" };
        return Err(error.in_item("channel", channel).in_item("sample", sample));
    }
    let samples = signals.nrows() as f64;
    let clear = |signals: &mut Array2<f64>| {
        left_out
            .iter()
            .for_each(|&row| signals.row_mut(row).fill(0.0));
    };
    clear(signals);
    // At size 1 no sum or square overflows or underflows.
    let size = signals.fold_axis(Axis(0), f64::MIN_POSITIVE, |size, x| size.max(x.abs()));
    *signals /= &size;
    let mut mean = Array1::zeros(size.len());
    // The second pass removes the rounding of the first, which matters under a large offset.
    for _ in 0..2 {
        let offset = signals.sum_axis(Axis(0)) / (samples - left_out.len() as f64);
        *signals -= &offset;
        clear(signals);
        mean += &offset;
    }
    let squares = signals.fold_axis(Axis(0), 0.0, |sum, x| sum + x * x);
    let deviation = squares.mapv(|sum| match (sum / samples).sqrt() {
        deviation if deviation > 8.0 * f64::EPSILON => deviation,
        _ => 0.0,
    });
    *signals *= &deviation.mapv(inverse_or_zero);
    Ok((mean * &size, deviation * &size))
}

fn inverse_or_zero(deviation: f64) -> f64 {
    if deviation > 0.0 {
        1.0 / deviation
    } else {
        0.0
    }
}
