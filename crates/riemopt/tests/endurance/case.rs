//! One answer, `x = √(w/Σw)` on the sphere, posed in the form that each solver takes.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use riemopt::ndarray::ArrayD;
use riemopt::prelude::*;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Fault {
    Value(f64),
    Shape,
    Error,
}

pub(crate) struct Case {
    pub(crate) sphere: Sphere,
    pub(crate) weights: Array1<f64>,
    pub(crate) start: Array1<f64>,
    pub(crate) scale: f64,
    pub(crate) offset: f64,
    /// What goes wrong, and in which of the calls of all closures together.
    pub(crate) fault: Option<(Fault, std::ops::Range<usize>)>,
    pub(crate) calls: AtomicUsize,
}

pub(crate) const MESSAGE: &str = "the sensor is unplugged";

impl Case {
    pub(crate) fn new(n: usize) -> Self {
        Self {
            sphere: Sphere::new(n).unwrap().retraction(Retraction::Exponential),
            weights: Array1::linspace(1.0, 3.0, n),
            start: Array1::from_elem(n, (n as f64).powf(-0.5)),
            scale: 1.0,
            offset: 0.0,
            fault: None,
            calls: AtomicUsize::new(0),
        }
    }

    pub(crate) fn answer(&self) -> Array1<f64> {
        (&self.weights / self.weights.sum()).sqrt()
    }

    pub(crate) fn error(&self, point: &Array1<f64>) -> f64 {
        self.sphere.distance(point, &self.answer()).unwrap()
    }

    fn spoilt(&self, mut vector: Array1<f64>) -> Result<Array1<f64>, &'static str> {
        let call = self.calls.fetch_add(1, Relaxed);
        match self
            .fault
            .as_ref()
            .filter(|(_, calls)| calls.contains(&call))
        {
            Some((Fault::Value(value), _)) => vector[0] = *value,
            Some((Fault::Shape, _)) => vector.append(Axis(0), array![0.0].view()).unwrap(),
            Some((Fault::Error, _)) => return Err(MESSAGE),
            None => {}
        }
        Ok(vector)
    }

    /// `−Σ wᵢ ln xᵢ`, which is self-concordant and is NaN outside the positive orthant.
    pub(crate) fn cost(&self) -> Problem<'_, Sphere> {
        let cost = |x: &Array1<f64>| self.offset - self.scale * self.weights.dot(&x.ln());
        Problem::new(&self.sphere, move |x| {
            self.spoilt(array![cost(x)]).map(|cost| cost[0])
        })
        .euclidean_gradient(|x| self.spoilt(-self.scale * &self.weights / x))
        .euclidean_hessian(|x, v| self.spoilt(self.scale * &self.weights * v / x / x))
    }

    /// Rows whose mean is the weights.
    pub(crate) fn rows(&self) -> ArrayD<f64> {
        let row = |(i, j)| self.weights[j] * (0.9 + 0.1 * ((i + j) % 3) as f64);
        Array2::from_shape_fn((30, self.weights.len()), row).into_dyn()
    }

    /// The cost as a mean over those rows.
    pub(crate) fn sum<'a>(
        &'a self,
        rows: &'a ArrayD<f64>,
        batch_size: usize,
    ) -> riemopt::Result<TracedSum<'a, Sphere>> {
        TracedSum::new(&self.sphere, &[rows.view()], batch_size, |x, batch| {
            -batch[0].dot(x.ln())
        })
    }

    pub(crate) fn barrier(&self) -> Problem<'_, Sphere> {
        Problem::new(&self.sphere, |x| -x.ln().sum())
            .euclidean_gradient(|x| self.spoilt(-1.0 / x))
            .euclidean_hessian(|x, v| self.spoilt(v / x / x))
    }

    pub(crate) fn least_squares(&self) -> LeastSquares<'_, Sphere> {
        let root = self.scale.sqrt();
        LeastSquares::new(&self.sphere, move |x| {
            self.spoilt(root * (x / self.answer()).ln())
        })
        .jacobian(move |x, v| self.spoilt(root * v / x))
        // A wrong shape in the first call sets the number of residuals.
        .euclidean_adjoint(move |x, w| self.spoilt(root * &w.slice(s![..x.len()]) / x))
    }

    /// A bound that the start violates and the answer meets.
    pub(crate) fn constraints(&self) -> Constraints<'_, Sphere> {
        Constraints::at_most_zero(&self.sphere, |x| self.spoilt(x - 1.01 * self.answer()))
            .euclidean_gradient(|_, w| self.spoilt(w.clone()))
    }
}
