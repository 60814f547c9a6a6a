use ndarray::{Array1, ArrayD, IxDyn};
use riemopt_autodiff::{Function, Tensor};
use riemopt_linalg::dense::gaussian;
use riemopt_testing::rng;

pub(crate) type Unary = fn(Tensor) -> Tensor;

pub(crate) fn random(shape: &[usize], seed: u64) -> ArrayD<f64> {
    gaussian(IxDyn(shape), &mut rng(seed))
}

/// A function of an array, recorded as a cost or as a vector.
pub(crate) struct Recorded(Function);

impl Recorded {
    pub(crate) fn new(shape: &[usize], is_cost: bool, f: &dyn Fn(Tensor) -> Tensor) -> Self {
        Self(
            Function::record(shape.iter().product(), 0, is_cost, &mut |x| {
                f(x.reshape(shape))
            })
            .unwrap(),
        )
    }

    fn at(&self, x: &ArrayD<f64>) -> riemopt_autodiff::Workspace {
        let mut workspace = self.0.workspace();
        fill(self.0.point_mut(&mut workspace), x);
        workspace
    }

    pub(crate) fn value(&self, x: &ArrayD<f64>) -> Array1<f64> {
        self.0.value(&mut self.at(x)).to_vec().into()
    }

    pub(crate) fn adjoint(&self, x: &ArrayD<f64>, weights: &ArrayD<f64>) -> Array1<f64> {
        let mut workspace = self.at(x);
        fill(self.0.weights_mut(&mut workspace), weights);
        self.0.adjoint(&mut workspace).to_vec().into()
    }

    pub(crate) fn gradient(&self, x: &ArrayD<f64>) -> Array1<f64> {
        self.adjoint(x, x)
    }

    /// The second of two products, which reuses what the first prepared.
    pub(crate) fn derivative(&self, x: &ArrayD<f64>, direction: &ArrayD<f64>) -> Array1<f64> {
        let mut workspace = self.at(x);
        fill(self.0.direction_mut(&mut workspace), x);
        self.0.derivative(&mut workspace).unwrap();
        fill(self.0.direction_mut(&mut workspace), direction);
        self.0.derivative(&mut workspace).unwrap()[0]
            .to_vec()
            .into()
    }
}

fn fill(to: &mut [f64], from: &ArrayD<f64>) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to = *from);
}

pub(crate) fn flat(x: &ArrayD<f64>) -> Array1<f64> {
    x.iter().copied().collect()
}

pub(crate) fn value(x: &ArrayD<f64>, f: impl Fn(Tensor) -> Tensor) -> Array1<f64> {
    Recorded::new(x.shape(), false, &f).value(x)
}

#[track_caller]
pub(crate) fn assert_close(
    name: &str,
    found: &Array1<f64>,
    expected: &Array1<f64>,
    tolerance: f64,
) {
    assert_eq!(found.len(), expected.len(), "{name}");
    let bound = tolerance * expected.fold(1.0, |size: f64, x| size.max(x.abs()));
    assert!(
        found
            .iter()
            .zip(expected)
            .all(|(a, b)| (a - b).abs() <= bound),
        "{name}:\n{found}\n{expected}"
    );
}

/// Checks the Jacobian, its adjoint, and the gradient and Hessian of a cost of the result.
#[track_caller]
pub(crate) fn check(name: &str, x: &ArrayD<f64>, f: &dyn Fn(Tensor) -> Tensor) {
    check_by_steps(name, x, f, 1e-5);
}

#[track_caller]
pub(crate) fn check_by_steps(name: &str, x: &ArrayD<f64>, f: &dyn Fn(Tensor) -> Tensor, step: f64) {
    let v = random(x.shape(), 101);
    let difference = |f: &dyn Fn(&ArrayD<f64>) -> Array1<f64>| {
        let central = |h: f64| f(&(x + h * &v)) - f(&(x - h * &v));
        (8.0 * central(step) - central(2.0 * step)) / (12.0 * step)
    };
    let vector = Recorded::new(x.shape(), false, f);
    let change = vector.derivative(x, &v);
    assert_close(
        &format!("{name}, Jacobian"),
        &change,
        &difference(&|x| vector.value(x)),
        1e-7,
    );
    let w = random(&[change.len()], 102);
    let sides = [
        (flat(&w) * &change).sum(),
        (vector.adjoint(x, &w) * flat(&v)).sum(),
    ]
    .map(|side| Array1::from_elem(1, side));
    assert_close(&format!("{name}, adjoint"), &sides[0], &sides[1], 1e-9);

    let cost = Recorded::new(x.shape(), true, &|x| {
        let y = f(x);
        ((y.re() + 0.5 * y.im()) * random(&y.shape(), 103) + 0.1 * y.abs().pow2()).sum()
    });
    let slope = Array1::from_elem(1, (cost.gradient(x) * flat(&v)).sum());
    assert_close(
        &format!("{name}, gradient"),
        &slope,
        &difference(&|x| cost.value(x)),
        1e-6,
    );
    assert_close(
        &format!("{name}, Hessian"),
        &cost.derivative(x, &v),
        &difference(&|x| cost.gradient(x)),
        1e-6,
    );
}

/// The same on a real and on a complex argument of this shape.
#[track_caller]
pub(crate) fn check_both(name: &str, shape: &[usize], f: &dyn Fn(Tensor) -> Tensor) {
    let name = format!("{name} {shape:?}");
    check(&name, &random(shape, 1), f);
    check(
        &format!("complex {name}"),
        &random(&[&[2], shape].concat(), 2),
        &|x| f(Tensor::complex(x.at(0), x.at(1))),
    );
}
