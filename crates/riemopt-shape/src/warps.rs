//! The manifold of reparameterizations.

use ndarray::{Array1, Ix1, Zip};
use rand::{Rng, RngExt};
use riemopt_core::{At, Error, Manifold, Result, Segment};
use riemopt_linalg::scratch;
use riemopt_manifolds::{Sphere, SphereFrame};
use serde::{Deserialize, Serialize};

/// The reparameterizations `γ(t) = ∫₀ᵗ l⁴`, as the positive step functions `l` with `∫₀¹ l⁴ = 1`:
/// the manifold `L` of Huang, *Optimization Algorithms on Riemannian Manifolds with Applications*,
/// section 13.4.2.
///
/// A point holds the value of `l` on each cell of a partition of `[0, 1]`. The metric is `∫uv`, and
/// the retraction `(l + v)/‖l + v‖₄`. Every operation is linear in the number of cells.
///
/// ```
/// use riemopt_core::{Problem, Solver, ndarray::array};
/// use riemopt_quasi_newton::Lbfgs;
/// use riemopt_shape::Warps;
///
/// // Minimizing −(l₀² + 2 l₁²) makes l₁² twice l₀².
/// let warps = Warps::new(&[0.5, 0.5])?;
/// let problem = Problem::new(&warps, |l| -(l[0] * l[0] + 2.0 * l[1] * l[1]));
/// let l = Lbfgs::new().minimize(&problem, array![1.0, 1.0])?.point;
/// assert!(((l[1] / l[0]).powi(2) - 2.0).abs() < 1e-6);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Warps {
    pub(crate) widths: Array1<f64>,
    /// The square roots of the widths, which turn the metric into the dot product.
    roots: Array1<f64>,
    inverse_roots: Array1<f64>,
    /// Where the unit normals lie. Its tangent spaces are those of this manifold.
    normals: Sphere,
    reflects: bool,
}

/// The frame of [`Warps`] at `l`: that of the unit sphere at the normal `l³/‖l³‖`.
#[derive(Debug, Serialize, Deserialize)]
pub struct WarpsFrame {
    normal: Array1<f64>,
    frame: SphereFrame,
}

impl Clone for WarpsFrame {
    fn clone(&self) -> Self {
        Self {
            normal: self.normal.clone(),
            frame: self.frame,
        }
    }

    fn clone_from(&mut self, source: &Self) {
        self.normal.clone_from(&source.normal);
        self.frame = source.frame;
    }
}

impl WarpsFrame {
    fn at(&self) -> At<'_, Sphere> {
        At::new(&self.normal, &self.frame)
    }
}

impl Warps {
    /// The step functions on cells of these widths, which are scaled to add up to 1.
    pub fn new(widths: &[f64]) -> Result<Self> {
        Error::require(!widths.is_empty(), "the number of cells", 0, "at least 1")?;
        let total: f64 = widths.iter().sum();
        for (cell, &width) in widths.iter().enumerate() {
            let is_valid = width > 0.0 && (width / total).is_normal();
            Error::require(
                is_valid,
                "the width",
                width,
                "a positive part of a finite total",
            )
            .map_err(|error| error.in_item("cell", cell))?;
        }
        let widths = Array1::from_iter(widths.iter().map(|width| width / total));
        Ok(Self {
            normals: Sphere::new(widths.len())?,
            roots: widths.sqrt(),
            inverse_roots: widths.sqrt().recip(),
            widths,
            reflects: false,
        })
    }

    /// Transports by the reflection along the sum of the two unit normals (Lemma 13.4.2). The
    /// default keeps the coordinates, which is isometric too and costs nothing.
    #[must_use]
    pub fn reflection_transport(mut self) -> Self {
        self.reflects = true;
        self
    }

    /// Scales a positive function onto the manifold, and returns the factor.
    pub(crate) fn normalize(&self, l: &mut Array1<f64>) -> f64 {
        let factor = self.fourth_power(l).sqrt().sqrt().recip();
        *l *= factor;
        factor
    }

    fn fourth_power(&self, l: &Array1<f64>) -> f64 {
        let mut terms = self.temporary();
        Zip::from(&mut *terms)
            .and(l)
            .for_each(|term, l| *term = (l * l) * (l * l));
        terms.dot(&self.widths)
    }

    fn write_normal(&self, l: &Array1<f64>, normal: &mut Array1<f64>) {
        Zip::from(&mut *normal)
            .and(l)
            .and(&self.roots)
            .for_each(|n, l, root| *n = root * l * l * l);
        *normal *= normal.dot(normal).sqrt().recip();
    }

    fn temporary(&self) -> scratch::Temporary<f64, Ix1> {
        scratch::array(self.widths.len())
    }

    fn scaled_coordinates(
        &self,
        at: At<'_, Self>,
        vector: &Array1<f64>,
        by: &Array1<f64>,
        out: &mut [f64],
    ) {
        let mut scaled = self.temporary();
        Zip::from(&mut *scaled)
            .and(vector)
            .and(by)
            .for_each(|x, v, by| *x = v * by);
        self.normals.coordinates(at.frame.at(), &scaled, out);
    }

    fn reflect(&self, from: &WarpsFrame, to: &WarpsFrame, coordinates: &mut [f64]) {
        let mut u = self.temporary();
        self.normals.embed(from.at(), coordinates, &mut u);
        // Both normals are positive, so their sum is never short.
        let along = to.normal.dot(&*u) / (1.0 + from.normal.dot(&to.normal));
        u.scaled_add(-along, &from.normal);
        self.normals.coordinates(to.at(), &u, coordinates);
    }
}

impl Manifold for Warps {
    type Point = Array1<f64>;
    type Vector = Array1<f64>;
    type Frame = WarpsFrame;

    fn dimension(&self) -> usize {
        self.widths.len() - 1
    }

    fn frame(&self, l: &Array1<f64>) -> Result<WarpsFrame> {
        Error::require_shape("the point", l.shape(), self.widths.shape())?;
        let manifold = "the manifold of warps";
        if let Some(value) = l.iter().find(|&&l| !(l > 0.0 && l.is_finite())) {
            return Err(Error::not_on(
                manifold,
                format_args!("{value} is not positive and finite"),
            ));
        }
        let excess = self.fourth_power(l) - 1.0;
        if excess.abs() > 1e-8 {
            return Err(Error::not_on(
                manifold,
                format_args!("∫l⁴ differs from 1 by {excess:.3e}"),
            ));
        }
        let mut normal = self.zero_vector();
        self.write_normal(l, &mut normal);
        let frame = self.normals.frame(&normal)?;
        Ok(WarpsFrame { normal, frame })
    }

    fn random_point<R: Rng + ?Sized>(&self, rng: &mut R) -> Array1<f64> {
        let mut l = self.widths.mapv(|_| rng.random_range(0.5..1.5));
        self.normalize(&mut l);
        l
    }

    fn zero_vector(&self) -> Array1<f64> {
        Array1::zeros(self.widths.len())
    }

    fn embed(&self, at: At<'_, Self>, coordinates: &[f64], out: &mut Array1<f64>) {
        self.normals.embed(at.frame.at(), coordinates, out);
        *out *= &self.inverse_roots;
    }

    fn coordinates(&self, at: At<'_, Self>, vector: &Array1<f64>, out: &mut [f64]) {
        self.scaled_coordinates(at, vector, &self.roots, out);
    }

    fn gradient_coordinates(&self, at: At<'_, Self>, gradient: &Array1<f64>, out: &mut [f64]) {
        self.scaled_coordinates(at, gradient, &self.inverse_roots, out);
    }

    fn retract_into(
        &self,
        from: At<'_, Self>,
        step: &[f64],
        l: &mut Array1<f64>,
        frame: &mut WarpsFrame,
    ) -> bool {
        self.embed(from, step, l);
        *l += from.point;
        self.normalize(l);
        self.write_normal(l, &mut frame.normal);
        // A positive normal stays far from the pole of the sphere's frame.
        frame.frame = from.frame.frame;
        l.fold(true, |valid, &l| valid & (l > 0.0))
    }

    fn velocity(&self, segment: Segment<'_, Self>, out: &mut [f64]) {
        // The differentiated retraction of Lemma 13.4.2: (v − l₂⟨l₂³, v⟩)/‖l + v‖₄.
        let (mut v, end) = (self.temporary(), segment.to.point);
        self.embed(segment.from, segment.step, &mut v);
        let shrink = end[0] / (segment.from.point[0] + v[0]);
        let terms = Zip::from(end).and(&*v).and(&self.widths);
        let along = terms.fold(0.0, |sum, l, v, width| sum + width * l * l * l * v);
        v.zip_mut_with(end, |v, l| *v = shrink * (*v - along * l));
        self.coordinates(segment.to, &v, out);
    }

    fn transport_is_identity(&self, _: Segment<'_, Self>) -> bool {
        !self.reflects
    }

    fn transport(&self, segment: Segment<'_, Self>, coordinates: &mut [f64]) {
        if self.reflects {
            self.reflect(segment.from.frame, segment.to.frame, coordinates);
        }
    }

    fn transport_back(&self, segment: Segment<'_, Self>, coordinates: &mut [f64]) {
        if self.reflects {
            self.reflect(segment.to.frame, segment.from.frame, coordinates);
        }
    }

    fn longest_step(&self) -> f64 {
        2.0
    }
}
