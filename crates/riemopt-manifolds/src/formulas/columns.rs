//! Matrices with orthonormal columns: the Stiefel and Grassmann manifolds, and the groups.

use riemopt_autodiff::Tensor;

use super::smooth::{self, Angle, clamped};
use super::vectors::SPHERE;
use super::{
    Formulas, count_not_above, dot, from_end, hermitian_part, join, part, skew_part, spectral_sum,
    spread, sum_last, zeros,
};
use crate::Retraction;
use crate::columns::Metric;

pub(super) struct Orthonormal {
    pub(super) shape: (usize, usize),
    pub(super) metric: Metric,
    pub(super) retraction: Retraction,
    pub(super) is_complex: bool,
    /// Whether the determinant must be 1.
    pub(super) is_special: bool,
}

fn gram(a: Tensor, b: Tensor) -> Tensor {
    a.adjoint().dot(b)
}

fn entry(a: Tensor, i: usize, j: usize) -> Tensor {
    let row = a.index_axis(from_end(a, 1), i);
    row.index_axis(from_end(row, 0), j)
}

/// The matrix with these entries, row by row.
fn matrix<const N: usize>(rows: [[Tensor; N]; N]) -> Tensor {
    let (entries, leading) = (rows.as_flattened(), rows[0][0].shape());
    Tensor::stack(ndarray::Axis(leading.len()), entries).reshape(&[&leading[..], &[N, N]].concat())
}

/// The logarithm of a rotation of space, by the quaternion from its largest component, as in
/// [`rotation_vector`](riemopt_linalg::functions::rotation_vector).
fn log_of_space(q: Tensor) -> Tensor {
    let at = |i, j| entry(q, i, j);
    let [wx, wy, wz] = [(2, 1), (0, 2), (1, 0)].map(|(i, j)| at(i, j) - at(j, i));
    let [xy, xz, yz] = [(0, 1), (0, 2), (1, 2)].map(|(i, j)| at(i, j) + at(j, i));
    let trace = at(0, 0) + at(1, 1) + at(2, 2);
    let [xx, yy, zz] = [0, 1, 2].map(|i| 1.0 + 2.0 * at(i, i) - trace);
    let (mut largest, mut quaternion) = (1.0 + trace, [1.0 + trace, wx, wy, wz]);
    for (square, row) in [
        (xx, [wx, xx, xy, xz]),
        (yy, [wy, xy, yy, yz]),
        (zz, [wz, xz, yz, zz]),
    ] {
        let is_larger = square.detach().greater(largest.detach());
        largest = is_larger.select(square, largest);
        quaternion = std::array::from_fn(|k| is_larger.select(row[k], quaternion[k]));
    }
    let [w, axis @ ..] = quaternion;
    let side = w.detach().less(0.0).select(-1.0, 1.0);
    let half = Angle::new(axis.map(Tensor::pow2).into_iter().sum(), side * w);
    let ([x, y, z], zero) = (axis.map(|c| 2.0 * side * half.over_sine * c), zeros(w, 0));
    matrix([[zero, -z, y], [z, zero, -x], [-y, x, zero]])
}

/// The angle whose cosine is `1 − versine`.
fn of_versine(versine: Tensor) -> Angle {
    Angle::new(versine * clamped(2.0 - versine), 1.0 - versine)
}

/// The angle with this squared sine, and its cosine.
fn of_squared_sine(square: Tensor) -> (Angle, Tensor) {
    let cosine = clamped(1.0 - square).sqrt();
    (Angle::new(square, cosine), cosine)
}

impl Orthonormal {
    fn is_group(&self) -> bool {
        self.shape.0 == self.shape.1 && self.metric != Metric::Quotient
    }

    /// The order, if the points are real matrices of order 2 or 3, which turn in one plane.
    fn small_order(&self) -> Option<usize> {
        Some(self.shape.0).filter(|n| self.is_group() && !self.is_complex && (2..=3).contains(n))
    }

    /// The share of `‖Ω‖²` in the metric.
    fn spin_weight(&self) -> f64 {
        if self.metric == Metric::Canonical {
            0.5
        } else {
            1.0
        }
    }

    fn determinant(&self, a: Tensor) -> Tensor {
        let minor = |i: usize, [j, k]: [usize; 2]| {
            entry(a, i, j) * entry(a, i + 1, k) - entry(a, i, k) * entry(a, i + 1, j)
        };
        match self.small_order() {
            Some(2) => minor(0, [0, 1]),
            Some(_) => (0..3)
                .map(|j| entry(a, 0, j) * minor(1, [(j + 1) % 3, (j + 2) % 3]))
                .sum(),
            None => a.det(),
        }
    }

    /// A Hermitian matrix whose eigenvalues are `1 − cos θ` for the angles of `XᴴY`.
    fn versines(x: Tensor, y: Tensor) -> Tensor {
        0.5 * gram(y - x, y - x)
    }

    /// One whose eigenvalues are `sin² θ` for the principal angles between two subspaces.
    fn squared_sines(&self, x: Tensor, y: Tensor) -> Tensor {
        let across = self.project(x, y);
        gram(across, across)
    }

    /// The curve of [`Geodesic`](crate::columns), in the basis `[X K]` for `V = XΩ + K`, which needs no
    /// factorization of `K` and so is smooth where that loses rank.
    fn curve(&self, x: Tensor, v: Tensor, is_twisted: bool) -> Tensor {
        let (omega, p) = (gram(x, v), self.shape.1);
        if let Some(n) = self.small_order() {
            // Rodrigues's formula, with 1 − cos θ as 2 sin²(θ/2). Only the tangent part of `v` enters.
            let omega = skew_part(omega);
            let square = 0.5 * dot(omega, omega, 2);
            let [first, half] = [square, 0.25 * square].map(smooth::sinc);
            let second = spread(0.5 * half.pow2(), 2) * omega.dot(omega);
            return x.dot(Tensor::eye(n) + spread(first, 2) * omega + second);
        } else if self.is_group() {
            return x.dot(omega.matrix_exp());
        } else if self.metric == Metric::Quotient {
            let [cos, sinc] = [smooth::cos, smooth::sinc].map(|f| gram(v, v).matrix_function(f));
            return x.dot(cos) + v.dot(sinc);
        }
        let (k, spin) = (v - x.dot(omega), if is_twisted { 2.0 } else { 1.0 });
        let generator = join(
            [
                join([spin * omega, -gram(k, k)], 0, 2),
                Tensor::eye(p).pad(&[(0, 0), (0, p)]),
            ],
            1,
            2,
        );
        let end = join([x, k], 0, 2).dot(part(generator.matrix_exp(), 0, 0..p));
        if is_twisted {
            end.dot((-omega).matrix_exp())
        } else {
            end
        }
    }

    /// Whether this is the sphere, as a single real column.
    fn is_sphere(&self) -> bool {
        self.shape.1 == 1 && !self.is_complex && self.metric != Metric::Quotient
    }
}

impl Formulas for Orthonormal {
    fn project(&self, x: Tensor, vector: Tensor) -> Tensor {
        match self.metric {
            Metric::Quotient => vector - x.dot(gram(x, vector)),
            _ if self.is_group() => x.dot(skew_part(gram(x, vector))),
            _ => vector - x.dot(hermitian_part(gram(x, vector))),
        }
    }

    fn inner_product(&self, x: Tensor, u: Tensor, v: Tensor) -> Tensor {
        match self.metric {
            Metric::Canonical => dot(u, v, 2) - 0.5 * dot(gram(x, u), gram(x, v), 2),
            _ => dot(u, v, 2),
        }
    }

    fn riemannian_gradient(&self, x: Tensor, gradient: Tensor) -> Option<Tensor> {
        Some(match self.metric {
            Metric::Canonical => gradient - x.dot(gram(gradient, x)),
            _ => self.project(x, gradient),
        })
    }

    fn exp(&self, x: Tensor, v: Tensor) -> Tensor {
        self.curve(x, v, self.metric == Metric::Embedded)
    }

    fn exp_of_part(&self, x: Tensor, vector: Tensor) -> Tensor {
        self.exp(
            x,
            self.small_order()
                .map_or_else(|| self.project(x, vector), |_| vector),
        )
    }

    fn retract(&self, x: Tensor, v: Tensor) -> Option<Tensor> {
        Some(match self.retraction {
            Retraction::Qr => (x + v).qr().0,
            Retraction::Polar => (x + v).polar(),
            Retraction::Exponential => self.exp(x, v),
            Retraction::Rigid => self.curve(x, v, false),
        })
    }

    fn log(&self, x: Tensor, y: Tensor) -> Option<Tensor> {
        let q = gram(x, y);
        Some(match self.small_order() {
            Some(2) => {
                let angle = (entry(q, 1, 0) - entry(q, 0, 1)).atan2(q.trace());
                spread(angle, 2) * x.dot(ndarray::array![[0.0, -1.0], [1.0, 0.0]])
            }
            Some(_) => x.dot(log_of_space(q)),
            None if self.is_group() => {
                let ratios = Self::versines(x, y).matrix_function(|v| of_versine(v).over_sine);
                x.dot(skew_part(q).dot(ratios))
            }
            // For XᴴY = U cos(Θ) Vᴴ it is the normal part of Y times V (Θ / sin Θ) Uᴴ.
            None if self.metric == Metric::Quotient => {
                let ratios = self.squared_sines(x, y).matrix_function(|square| {
                    let (angle, cosine) = of_squared_sine(square);
                    angle.over_sine / cosine
                });
                self.project(x, y).dot(ratios.dot(q.adjoint()))
            }
            None if self.is_sphere() => spread(SPHERE.log(sum_last(x, 1), sum_last(y, 1))?, 1),
            None => return None,
        })
    }

    fn squared_distance(&self, x: Tensor, y: Tensor) -> Option<Tensor> {
        Some(match self.small_order() {
            Some(n) => {
                let (turn, cosine) = (skew_part(gram(x, y)), 0.5 * (dot(x, y, 2) + 2.0 - n as f64));
                2.0 * self.spin_weight() * Angle::new(0.5 * dot(turn, turn, 2), cosine).squared
            }
            None if self.is_group() => {
                self.spin_weight() * spectral_sum(Self::versines(x, y), |v| of_versine(v).squared)
            }
            None if self.metric == Metric::Quotient => {
                spectral_sum(self.squared_sines(x, y), |square| {
                    of_squared_sine(square).0.squared
                })
            }
            None if self.is_sphere() => SPHERE.squared_distance(sum_last(x, 1), sum_last(y, 1))?,
            None => return None,
        })
    }

    /// A Newton-Schulz step towards the polar factor. It also fixes matrices with a singular value of 0, which the
    /// norm tells apart.
    fn mend(&self, x: Tensor) -> Option<(Tensor, Tensor)> {
        let faults = match self.is_special {
            true => count_not_above(self.determinant(x), 0.5, 0),
            false => count_not_above(dot(x, x, 2), self.shape.1 as f64 - 0.5, 0),
        };
        Some((1.5 * x - 0.5 * x.dot(gram(x, x)), faults))
    }

    fn is_ill_conditioned(&self, x: Tensor, y: Tensor) -> Option<Tensor> {
        // An angle that comes from an eigenvalue loses digits as it nears its greatest value.
        let is_near = |a: Tensor, most: f64| count_not_above(most - a.eigvalsh(), 1e-3, 1);
        match self.small_order() {
            Some(_) if self.is_special => None,
            Some(_) => Some((self.determinant(x) * self.determinant(y)).less(0.0)),
            None if self.is_group() => Some(is_near(Self::versines(x, y), 2.0)),
            None if self.is_sphere() => SPHERE.is_ill_conditioned(sum_last(x, 1), sum_last(y, 1)),
            None => Some(is_near(self.squared_sines(x, y), 1.0)),
        }
    }
}

/// The matrices `[R t; 0 1]`, with the geometry of their rotations times flat space.
pub(super) struct Motions(pub(super) Orthonormal);

impl Motions {
    /// The rotation, and the translation as a column.
    fn split(&self, a: Tensor) -> (Tensor, Tensor) {
        let n = self.0.shape.0;
        let top = part(a, 1, 0..n);
        (part(top, 0, 0..n), part(top, 0, n..n + 1))
    }

    fn assemble(&self, rotation: Tensor, translation: Tensor, corner: f64) -> Tensor {
        let n = self.0.shape.0;
        let last = Tensor::full(&[1, 1], corner).pad(&[(0, 0), (n, 0)]);
        join([join([rotation, translation], 0, 2), last], 1, 2)
    }
}

impl Formulas for Motions {
    fn project(&self, x: Tensor, vector: Tensor) -> Tensor {
        let (turn, shift) = self.split(vector);
        self.assemble(self.0.project(self.split(x).0, turn), shift, 0.0)
    }

    fn inner_product(&self, _: Tensor, u: Tensor, v: Tensor) -> Tensor {
        dot(u, v, 2)
    }

    fn exp(&self, x: Tensor, v: Tensor) -> Tensor {
        let [(rotation, place), (turn, shift)] = [x, v].map(|a| self.split(a));
        self.assemble(self.0.exp(rotation, turn), place + shift, 1.0)
    }

    fn log(&self, x: Tensor, y: Tensor) -> Option<Tensor> {
        let [(r, s), (q, t)] = [x, y].map(|a| self.split(a));
        Some(self.assemble(self.0.log(r, q)?, t - s, 0.0))
    }

    fn squared_distance(&self, x: Tensor, y: Tensor) -> Option<Tensor> {
        let [(r, s), (q, t)] = [x, y].map(|a| self.split(a));
        Some(self.0.squared_distance(r, q)? + dot(t - s, t - s, 2))
    }

    /// Beside a long translation, a change of the rotation would pass for rounding, so it is judged here.
    fn mend(&self, x: Tensor) -> Option<(Tensor, Tensor)> {
        let (rotation, place) = self.split(x);
        let (mended, faults) = self.0.mend(rotation)?;
        let mended = self.assemble(mended, place, 1.0);
        let has_moved = dot(mended - x, mended - x, 2).greater(1e-12);
        Some((mended, faults + has_moved))
    }

    fn is_ill_conditioned(&self, x: Tensor, y: Tensor) -> Option<Tensor> {
        self.0.is_ill_conditioned(self.split(x).0, self.split(y).0)
    }
}
