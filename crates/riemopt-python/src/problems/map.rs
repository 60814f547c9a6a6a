//! A function with many values: residuals or constraints.

use pyo3::prelude::*;
use riemopt::autodiff::TracedVector;
use riemopt::prelude::*;

use super::{of_pair, of_point};
use crate::convert::{Dict, Flat, Object};
use crate::error::Raised;
use crate::space::{Geometry, Space, Vector};
use crate::tensor::recording;

type Value<'a> = Box<dyn Fn(&Vector) -> riemopt::Result<Vector> + Send + Sync + 'a>;
type Linear<'a> = Box<dyn Fn(&Vector, &Vector) -> riemopt::Result<Vector> + Send + Sync + 'a>;

struct Parts<'a> {
    value: Value<'a>,
    jacobian: Option<Linear<'a>>,
    adjoint: Option<Linear<'a>>,
}

self_cell::self_cell!(
    struct Cell {
        owner: Space,
        #[covariant]
        dependent: Parts,
    }
);

/// Its value and its derivatives.
#[pyclass(frozen, module = "riemopt._native")]
pub(crate) struct Map(Cell);

#[pymethods]
impl Map {
    #[staticmethod]
    fn traced(geometry: &Geometry, body: &Object<'_>) -> Raised<Self> {
        let cell = Cell::try_new(geometry.0.clone(), |space| {
            let traced =
                std::sync::Arc::new(recording(body, |body| TracedVector::new(space, body))?);
            let [value, jacobian, adjoint] = [(); 3].map(|()| traced.clone());
            Raised::Ok(Parts {
                value: Box::new(move |x| Ok(value.value(x))),
                jacobian: Some(Box::new(move |x, v| jacobian.jacobian(x, v))),
                adjoint: Some(Box::new(move |x, w| adjoint.adjoint(x, w))),
            })
        });
        cell.map(Self)
    }

    #[staticmethod]
    fn given(geometry: &Geometry, value: Py<PyAny>, given: &Dict<'_>) -> PyResult<Self> {
        let blame = |error| riemopt::Error::callback(riemopt::Callback::Residuals, error);
        let linear =
            |name| {
                let callback = given
                    .get_item(name)?
                    .map(|callback| of_pair(callback.unbind()));
                PyResult::Ok(callback.map(|map| {
                    Box::new(move |x: &_, v: &_| map(x, v).map_err(blame)) as Linear<'_>
                }))
            };
        let (value, jacobian, adjoint) = (
            of_point(value),
            linear("jacobian")?,
            linear("euclidean_adjoint")?,
        );
        let value: Value<'_> = Box::new(move |x| value(x).map_err(blame));
        Ok(Self(Cell::new(geometry.0.clone(), |_| Parts {
            value,
            jacobian,
            adjoint,
        })))
    }

    fn value(&self, x: Flat) -> Raised<Flat> {
        Ok(Flat((self.0.borrow_dependent().value)(&x.0)?))
    }
}

impl Map {
    pub(crate) fn space(&self) -> &Space {
        self.0.borrow_owner()
    }

    pub(crate) fn least_squares(&self) -> LeastSquares<'_, Space> {
        let Parts {
            value,
            jacobian,
            adjoint,
        } = self.0.borrow_dependent();
        let problem = LeastSquares::new(self.space(), value);
        let problem = jacobian.iter().fold(problem, LeastSquares::jacobian);
        adjoint
            .iter()
            .fold(problem, LeastSquares::euclidean_adjoint)
    }

    pub(crate) fn constraints(&self, are_equalities: bool) -> Constraints<'_, Space> {
        let Parts { value, adjoint, .. } = self.0.borrow_dependent();
        let block = match are_equalities {
            true => Constraints::equal_to_zero(self.space(), value),
            false => Constraints::at_most_zero(self.space(), value),
        };
        adjoint.iter().fold(block, Constraints::euclidean_gradient)
    }
}
