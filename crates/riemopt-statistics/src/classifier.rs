//! Classification by the nearest mean.

use riemopt_core::{Error, Result, input};
use serde::{Deserialize, Serialize};

use crate::sample::{self, Sample};

/// Gives a point the class whose mean is nearest (Barachant, Bonnet, Congedo and Jutten, "Multiclass
/// brain-computer interface classification by Riemannian geometry").
///
/// ```
/// use riemopt_core::ndarray::array;
/// use riemopt_statistics::{MinimumDistance, SpdPoints};
///
/// let known = SpdPoints::new(&array![[[1.0]], [[4.0]], [[50.0]]])?;
/// let classifier = MinimumDistance::fit(&known, &[0, 0, 1], None)?;
/// assert_eq!(classifier.predict(&SpdPoints::new(&array![[[9.0]], [[11.0]]])?)?, [0, 1]);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MinimumDistance<X> {
    /// The labels that occur, ascending.
    pub classes: Vec<usize>,
    /// The mean of each class.
    pub means: Vec<X>,
    /// What casts doubt on the means.
    pub warnings: Vec<String>,
}

impl<X> MinimumDistance<X> {
    /// From a label for each point, and equal weights or one for each.
    pub fn fit(
        sample: &impl Sample<Point = X>,
        labels: &[usize],
        weights: Option<&[f64]>,
    ) -> Result<Self> {
        Error::require_shape("the list of labels", &[labels.len()], &[sample.count()])?;
        let weights = input::normalized(weights, labels.len())?;
        let (mut classes, mut warnings) = (labels.to_vec(), sample.warnings().to_vec());
        classes.sort_unstable();
        classes.dedup();
        let mean = |&class: &usize| {
            let own = |(&label, &weight)| if label == class { weight } else { 0.0 };
            let weights: Vec<_> = labels.iter().zip(&weights).map(own).collect();
            let mean = sample
                .mean(Some(&weights))
                .map_err(|error| error.in_item("class", class))?;
            Ok(sample::accept(
                mean,
                &format!("class {class}"),
                &mut warnings,
            ))
        };
        let means = classes.iter().map(mean).collect::<Result<_>>()?;
        Ok(Self {
            classes,
            means,
            warnings,
        })
    }

    /// The label of each point. [`Sample::distances_to`] gives the distances to the means.
    pub fn predict(&self, sample: &impl Sample<Point = X>) -> Result<Vec<usize>> {
        Error::require_shape(
            "the list of means",
            &[self.means.len()],
            &[self.classes.len()],
        )?;
        let nearest = sample::nearest(&sample.distances_to(&self.means)?);
        Ok(nearest.into_iter().map(|k| self.classes[k]).collect())
    }
}
