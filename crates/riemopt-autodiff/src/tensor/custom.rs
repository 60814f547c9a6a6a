//! A user's own operation.

use std::sync::Arc;

use ndarray::{ArrayViewD, ArrayViewMutD};
use riemopt_core::{Callback, Error};
use smallvec::SmallVec;

use super::Tensor;
use crate::graph::{Evaluation, Primitive, Shape, tape};

/// An operation on real arrays that [`Tensor`] lacks. [`Tensor::apply`] records it.
///
/// ```
/// use riemopt_autodiff::{Operation, Tensor, Traced};
/// use riemopt_core::ndarray::{ArrayViewD, ArrayViewMutD, array};
///
/// struct CubeRoot;
///
/// impl Operation for CubeRoot {
///     fn value(&self, inputs: &[ArrayViewD<f64>], mut out: ArrayViewMutD<f64>) {
///         out.zip_mut_with(&inputs[0], |out, x| *out = x.cbrt());
///     }
///
///     fn derivative(&self, _: &[Tensor], output: Tensor, changes: &[Tensor]) -> Option<Tensor> {
///         Some(changes[0] / (3.0 * output.pow2()))
///     }
/// }
///
/// let plane = riemopt_manifolds::Euclidean::new(2)?;
/// let problem = Traced::new(&plane, |x| Tensor::apply(CubeRoot, &[x], &[2]).sum())?;
/// assert!(riemopt_core::check_hessian(&problem, &array![1.0, 8.0])?.is_correct());
/// # Ok::<(), riemopt_core::Error>(())
/// ```
pub trait Operation: Send + Sync + 'static {
    /// Writes the result. NaN marks a point outside the domain.
    fn value(&self, inputs: &[ArrayViewD<'_, f64>], out: ArrayViewMutD<'_, f64>);

    /// The change of the output for these changes of the inputs, in which it must be linear.
    ///
    /// A coefficient in it may be another `Operation`. If that has no derivative, as by default, Hessian
    /// products come from finite differences.
    fn derivative(&self, inputs: &[Tensor], output: Tensor, changes: &[Tensor]) -> Option<Tensor> {
        let _ = (inputs, output, changes);
        None
    }
}

impl Tensor {
    /// The result of `operation`, which has this shape.
    pub fn apply(operation: impl Operation, inputs: &[Self], shape: &[usize]) -> Self {
        if inputs.iter().any(|input| input.is_complex()) {
            return Self::refuse("apply", inputs, "the inputs must be real; pass both parts");
        }
        let (operation, own) = (Arc::new(operation), Shape::from(shape));
        let (shapes, computing): (Vec<Shape>, _) = (
            inputs.iter().map(|input| input.dims()).collect(),
            operation.clone(),
        );
        let run = Arc::new(move |inputs: &[&[f64]], out: &mut [f64]| {
            let views: SmallVec<[_; 4]> = inputs
                .iter()
                .zip(&shapes)
                .filter_map(|(input, shape)| ArrayViewD::from_shape(&shape[..], input).ok())
                .collect();
            ArrayViewMutD::from_shape(&own[..], out)
                .into_iter()
                .for_each(|out| computing.value(&views, out));
        });
        let primitive = Primitive::new(
            "apply",
            Evaluation::Kernel {
                operands: inputs.len(),
                order: None,
                batch: 1,
                work: 0,
                run,
            },
        )
        .variant(Arc::as_ptr(&operation).addr());
        let primitive = primitive.derivative(0..inputs.len(), move |site| {
            let changes: Vec<Self> = site
                .inputs
                .iter()
                .zip(site.tangents)
                .map(|(input, change)| change.unwrap_or_else(|| Self::full(&input.dims(), 0.0)))
                .collect();
            Some(
                match operation.derivative(site.inputs, site.output, &changes) {
                    Some(change) if change.dims() == site.output.dims() && !change.is_complex() => {
                        change
                    }
                    Some(change) => Self::refuse(
                        "apply",
                        &[site.output, change],
                        "the derivative must be real, and shaped like the result",
                    ),
                    None => tape::fail(Error::Missing(Callback::Jacobian)),
                },
            )
        });
        Self::primitive(primitive, inputs, shape)
    }
}
