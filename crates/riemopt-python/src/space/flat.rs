//! Reading points and vectors back from the flat form that [`Traceable`] writes.

use ndarray::{Array, Array2, Array3, ArrayView2, Axis, Dimension, concatenate};
use riemopt::Traceable;
use riemopt::linalg::Scalar;
use riemopt::manifolds::{LowRank, LowRankPlusSparse};

/// Each method takes its share from the front of `flat`, which is long enough.
pub(crate) trait Readable<V>: Traceable<V> {
    /// Whether a flat vector means something only at its point. It then ends with that point, so that it can be
    /// projected at another, and a flat point ends with as many zeros.
    const IS_RELATIVE: bool = false;

    /// A value of the right shape.
    fn blank(zero: &V, sample: &dyn Fn() -> Self) -> Self;
    fn read_point(&mut self, flat: &mut &[f64]);
    fn read_direction(&self, flat: &mut &[f64], out: &mut V);
}

impl<T: Scalar, D: Dimension> Readable<Self> for Array<T, D> {
    fn blank(zero: &Self, _: &dyn Fn() -> Self) -> Self {
        zero.clone()
    }

    fn read_point(&mut self, flat: &mut &[f64]) {
        let own = flat.split_off(..T::REALS * self.len()).unwrap_or_default();
        self.iter_mut()
            .zip(T::from_reals(own))
            .for_each(|(to, from)| *to = *from);
    }

    fn read_direction(&self, flat: &mut &[f64], out: &mut Self) {
        self.read_gradient(flat, out);
    }
}

/// A core and its three bases.
type TuckerParts = (Array3<f64>, Array2<f64>, Array2<f64>, Array2<f64>);

impl Readable<Self> for TuckerParts {
    fn blank(zero: &Self, _: &dyn Fn() -> Self) -> Self {
        zero.clone()
    }

    fn read_point(&mut self, flat: &mut &[f64]) {
        self.0.read_point(flat);
        for basis in [&mut self.1, &mut self.2, &mut self.3] {
            basis.read_point(flat);
        }
    }

    fn read_direction(&self, flat: &mut &[f64], out: &mut Self) {
        out.read_point(flat);
    }
}

fn take<'a>(like: &Array2<f64>, flat: &mut &'a [f64]) -> ArrayView2<'a, f64> {
    let entries = flat.split_off(..like.len()).unwrap_or_default();
    ArrayView2::from_shape(like.dim(), entries).expect("the length was checked")
}

/// The flat form is `L = US` and then `R = V`.
impl Readable<LowRankPlusSparse> for LowRank {
    const IS_RELATIVE: bool = true;

    fn blank(_: &LowRankPlusSparse, sample: &dyn Fn() -> Self) -> Self {
        sample()
    }

    fn read_point(&mut self, flat: &mut &[f64]) {
        self.u.read_point(flat);
        self.v.read_point(flat);
        self.s = self.u.pow2().sum_axis(Axis(0)).sqrt();
        self.u /= &self.s;
    }

    fn read_direction(&self, flat: &mut &[f64], out: &mut LowRankPlusSparse) {
        let [left_change, right_change, left, right] =
            [&self.u, &self.v, &self.u, &self.v].map(|like| take(like, flat));
        let factors = (
            concatenate![Axis(1), left_change, left],
            concatenate![Axis(1), right, right_change],
        );
        *out = LowRankPlusSparse::from_factors(factors.0, factors.1).expect("both have 2k columns");
    }
}
