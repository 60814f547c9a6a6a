//! The linear maps along a step. Every retraction follows the great circle of the step.

use riemopt_core::{At, DifferentiatedRetraction, Embedded, Parallel, Result, Segment, transport};
use riemopt_linalg::vector::{axpy, dot, norm, scale, scaled_copy};
use riemopt_linalg::{Scalar, scratch};

use super::{Sphere, sinc};
use crate::flat;

impl<T: Scalar> Sphere<T> {
    /// The angle that a step turns through, and the factors by which the differential of the
    /// retraction stretches vectors along and across the step.
    fn arc(&self, step: &[f64]) -> (f64, (f64, f64)) {
        let length = norm(step);
        if self.retraction.projects() {
            let cosine = length.hypot(1.0).recip();
            (length.atan(), (cosine * cosine, cosine))
        } else {
            (length, (1.0, sinc(length)))
        }
    }

    /// Stretches each vector, and then turns it with the great circle; or the adjoint of that.
    fn swing(
        &self,
        segment: Segment<'_, Self>,
        (along, across): (f64, f64),
        forward: bool,
        vectors: &mut [f64],
    ) -> Result<()> {
        let (Segment { from, step, to }, dimension) = (segment, segment.step.len());
        let (x, y) = (flat::read(from.point), flat::read(to.point));
        let (x, y) = (x.reals(), y.reals());
        let (sine, cosine) = self.arc(step).0.sin_cos();
        let (mut unit, mut ambient) = (scratch::vector(dimension), scratch::vector(x.len()));
        scaled_copy(norm(step).max(f64::MIN_POSITIVE).recip(), step, &mut unit);
        for vector in transport::each(vectors, dimension)? {
            if forward {
                let part = dot(&unit, vector);
                scale(across, vector);
                axpy(part * (along * cosine - across), &unit, vector);
                from.frame.embed(x, vector, &mut ambient);
                axpy(-part * along * sine, x, &mut ambient);
                to.frame.coordinates(y, &ambient, vector);
            } else {
                to.frame.embed(y, vector, &mut ambient);
                from.frame.coordinates(x, &ambient, vector);
                let part = dot(&unit, vector);
                scale(across, vector);
                axpy(
                    part * (along * cosine - across) - along * sine * dot(x, &ambient),
                    &unit,
                    vector,
                );
            }
        }
        Ok(())
    }
}

impl<T: Scalar> DifferentiatedRetraction for Sphere<T> {
    fn differential(&self, segment: Segment<'_, Self>, vectors: &mut [f64]) -> Result<()> {
        self.swing(segment, self.arc(segment.step).1, true, vectors)
    }

    fn cotangent(&self, segment: Segment<'_, Self>, vectors: &mut [f64]) -> Result<()> {
        self.swing(segment, self.arc(segment.step).1, false, vectors)
    }
}

impl<T: Scalar> Parallel for Sphere<T> {
    fn translate(&self, segment: Segment<'_, Self>, vectors: &mut [f64]) -> Result<()> {
        let vectors = transport::each(vectors, segment.step.len())?;
        vectors.for_each(|vector| Self::carry(segment.from, segment.to, vector));
        Ok(())
    }

    fn translate_back(&self, segment: Segment<'_, Self>, vectors: &mut [f64]) -> Result<()> {
        let vectors = transport::each(vectors, segment.step.len())?;
        vectors.for_each(|vector| Self::carry(segment.to, segment.from, vector));
        Ok(())
    }
}

impl<T: Scalar> Embedded for Sphere<T> {
    fn codimension(&self) -> usize {
        1
    }

    fn join(&self, at: At<'_, Self>, tangent: &[f64], normal: &[f64], out: &mut [f64]) {
        let x = flat::read(at.point);
        at.frame.embed(x.reals(), tangent, out);
        axpy(normal[0], x.reals(), out);
    }

    fn split(&self, at: At<'_, Self>, vector: &[f64], tangent: &mut [f64], normal: &mut [f64]) {
        let x = flat::read(at.point);
        at.frame.coordinates(x.reals(), vector, tangent);
        normal[0] = dot(x.reals(), vector);
    }
}
