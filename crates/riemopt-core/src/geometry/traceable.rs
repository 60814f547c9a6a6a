//! Points as flat lists of reals, for costs that are recorded.

use ndarray::{Array, ArrayViewMut, Dimension};
use riemopt_linalg::Scalar;

/// One array of a point, with its shape.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub enum Part<'a> {
    Real(&'a [usize]),
    Complex(&'a [usize]),
    /// The matrix `LRᵀ`, as `L` and then `R`.
    Factors {
        rows: usize,
        columns: usize,
        rank: usize,
    },
}

impl Part<'_> {
    /// The length of its flat form.
    pub fn reals(self) -> usize {
        match self {
            Self::Real(shape) => shape.iter().product(),
            Self::Complex(shape) => 2 * shape.iter().product::<usize>(),
            Self::Factors {
                rows,
                columns,
                rank,
            } => (rows + columns) * rank,
        }
    }
}

/// A point on which a cost can be recorded: an array, a low-rank matrix, or a tuple of them.
///
/// `V` is the type of its vectors. Only riemopt implements this trait, and its methods may change.
// Each method takes its share from the front of a flat, row-major list.
pub trait Traceable<V>: Sized {
    /// The same structure with a `T` for each array.
    type Of<T>;

    #[doc(hidden)]
    fn describe<T>(
        zero: &V,
        sample: &dyn Fn() -> Self,
        make: &mut dyn FnMut(Part<'_>) -> T,
    ) -> Self::Of<T>;

    #[doc(hidden)]
    fn visit<T>(parts: Self::Of<T>, visit: &mut dyn FnMut(T));

    #[doc(hidden)]
    fn write_point(&self, flat: &mut &mut [f64]);

    #[doc(hidden)]
    fn write_direction(&self, direction: &V, flat: &mut &mut [f64]);

    #[doc(hidden)]
    fn read_gradient(&self, flat: &mut &[f64], out: &mut V);

    /// With the vector from `read_gradient`, `out` gives the manifold the right Hessian.
    #[doc(hidden)]
    fn read_hessian(&self, direction: &V, gradient: &mut &[f64], product: &mut &[f64], out: &mut V);
}

impl<S: Scalar, D: Dimension> Traceable<Self> for Array<S, D> {
    type Of<T> = T;

    fn describe<T>(zero: &Self, _: &dyn Fn() -> Self, make: &mut dyn FnMut(Part<'_>) -> T) -> T {
        make(if S::IS_COMPLEX {
            Part::Complex(zero.shape())
        } else {
            Part::Real(zero.shape())
        })
    }

    fn visit<T>(part: T, visit: &mut dyn FnMut(T)) {
        visit(part);
    }

    fn write_point(&self, flat: &mut &mut [f64]) {
        let own = S::from_reals_mut(
            flat.split_off_mut(..S::REALS * self.len())
                .unwrap_or_default(),
        );
        match self.as_slice() {
            Some(entries) => own.copy_from_slice(entries),
            None => ArrayViewMut::from_shape(self.raw_dim(), own)
                .into_iter()
                .for_each(|mut own| own.assign(self)),
        }
    }

    fn write_direction(&self, direction: &Self, flat: &mut &mut [f64]) {
        direction.write_point(flat);
    }

    fn read_gradient(&self, flat: &mut &[f64], out: &mut Self) {
        let own = S::from_reals(flat.split_off(..S::REALS * self.len()).unwrap_or_default());
        match out.as_slice_mut() {
            Some(entries) => entries.copy_from_slice(own),
            None => out.iter_mut().zip(own).for_each(|(to, from)| *to = *from),
        }
    }

    fn read_hessian(&self, _: &Self, gradient: &mut &[f64], product: &mut &[f64], out: &mut Self) {
        let _ = gradient.split_off(..S::REALS * self.len());
        self.read_gradient(product, out);
    }
}

macro_rules! tuple_of {
    ($($point:ident $vector:ident $index:tt),+) => {
        impl<$($vector, $point: Traceable<$vector>),+> Traceable<($($vector,)+)> for ($($point,)+) {
            type Of<T> = ($($point::Of<T>,)+);

            fn describe<T>(zero: &($($vector,)+), sample: &dyn Fn() -> Self, make: &mut dyn FnMut(Part<'_>) -> T) -> Self::Of<T> {
                ($($point::describe(&zero.$index, &|| sample().$index, make),)+)
            }

            fn visit<T>(parts: Self::Of<T>, visit: &mut dyn FnMut(T)) {
                $($point::visit(parts.$index, visit);)+
            }

            fn write_point(&self, flat: &mut &mut [f64]) {
                $(self.$index.write_point(flat);)+
            }

            fn write_direction(&self, direction: &($($vector,)+), flat: &mut &mut [f64]) {
                $(self.$index.write_direction(&direction.$index, flat);)+
            }

            fn read_gradient(&self, flat: &mut &[f64], out: &mut ($($vector,)+)) {
                $(self.$index.read_gradient(flat, &mut out.$index);)+
            }

            fn read_hessian(&self, direction: &($($vector,)+), gradient: &mut &[f64], product: &mut &[f64], out: &mut ($($vector,)+)) {
                $(self.$index.read_hessian(&direction.$index, gradient, product, &mut out.$index);)+
            }
        }
    };
}

tuple_of!(A U 0, B V 1);
tuple_of!(A U 0, B V 1, C W 2);
tuple_of!(A U 0, B V 1, C W 2, D X 3);
tuple_of!(A U 0, B V 1, C W 2, D X 3, E Y 4);
tuple_of!(A U 0, B V 1, C W 2, D X 3, E Y 4, F Z 5);
