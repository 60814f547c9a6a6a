//! The one cost that solvers see.

use pyo3::prelude::*;
use riemopt::prelude::*;
use riemopt::{At, Result};

use super::{Map, callbacks, of_pair, report};
use crate::convert::{Dict, Flat, Object, dict};
use crate::error::Raised;
use crate::space::{Geometry, Space};
use crate::tensor::recording;

pub(crate) enum AnyCost<'a> {
    /// With a problem that has only a preconditioner, if there is one.
    Traced(Box<Traced<'a, Space>>, Option<Problem<'a, Space>>),
    Given(Problem<'a, Space>),
    Squares(LeastSquares<'a, Space>),
}

type CacheOf<P> = <P as Objective>::Cache;

pub(crate) enum Cache {
    Traced(CacheOf<Traced<'static, Space>>),
    Given(CacheOf<Problem<'static, Space>>),
    Squares(Box<CacheOf<LeastSquares<'static, Space>>>),
}

/// Methods that take the cache, for whichever cost this is.
macro_rules! forward {
    ($(fn $method:ident($($at:ident: $place:ty)?; $cache:ident: $kind:ty $(, $name:ident: $type:ty)*) -> $output:ty;)*) => {$(
        fn $method(&self, $($at: $place,)? $cache: $kind $(, $name: $type)*) -> $output {
            match (self, $cache) {
                (Self::Traced(cost, _), Cache::Traced(cache)) => cost.$method($($at,)? cache $(, $name)*),
                (Self::Given(cost), Cache::Given(cache)) => cost.$method($($at,)? cache $(, $name)*),
                (Self::Squares(cost), Cache::Squares(cache)) => cost.$method($($at,)? cache $(, $name)*),
                _ => unreachable!("a cache stays with its cost"),
            }
        }
    )*};
}

impl Objective for AnyCost<'_> {
    type Manifold = Space;
    type Cache = Cache;

    fn manifold(&self) -> &Space {
        match self {
            Self::Traced(cost, _) => cost.manifold(),
            Self::Given(cost) => cost.manifold(),
            Self::Squares(cost) => cost.manifold(),
        }
    }

    fn cache(&self) -> Cache {
        match self {
            Self::Traced(cost, _) => Cache::Traced(cost.cache()),
            Self::Given(cost) => Cache::Given(cost.cache()),
            Self::Squares(cost) => Cache::Squares(Box::new(cost.cache())),
        }
    }

    forward! {
        fn cost(at: At<'_, Space>; cache: &mut Cache) -> Result<f64>;
        fn gradient(at: At<'_, Space>; cache: &mut Cache, out: &mut [f64]) -> Result<()>;
        fn hessian(at: At<'_, Space>; cache: &mut Cache, direction: &[f64], out: &mut [f64]) -> Result<()>;
        fn is_differenced(; cache: &Cache) -> bool;
        fn take_evaluations(; cache: &mut Cache) -> usize;
    }

    fn precondition(
        &self,
        at: At<'_, Space>,
        _: &mut Cache,
        vector: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        match self {
            Self::Traced(_, Some(given)) | Self::Given(given) => {
                given.precondition(at, &mut given.cache(), vector, out)
            }
            _ => Err(riemopt::Error::Missing(riemopt::Callback::Preconditioner)),
        }
    }

    fn normal_part(&self, at: At<'_, Space>, direction: Option<&[f64]>) -> Result<f64> {
        match self {
            Self::Given(cost) => cost.normal_part(at, direction),
            _ => Ok(0.0),
        }
    }
}

enum Owner {
    Space(Space),
    Residuals(Py<Map>),
}

impl Owner {
    fn space(&self) -> &Space {
        match self {
            Self::Space(space) => space,
            Self::Residuals(map) => map.get().space(),
        }
    }
}

self_cell::self_cell!(
    struct Cell {
        owner: Owner,
        #[covariant]
        dependent: AnyCost,
    }
);

/// A cost with its manifold.
#[pyclass(frozen, module = "riemopt._native")]
pub(crate) struct Cost(Cell);

#[pymethods]
impl Cost {
    #[staticmethod]
    fn traced(geometry: &Geometry, body: &Object<'_>, given: &Dict<'_>) -> Raised<Self> {
        let cell = Cell::try_new(Owner::Space(geometry.0.clone()), |owner| {
            let traced = recording(body, |body| Traced::new(owner.space(), body))?;
            let wrap = |callback: Object<'_>| {
                Problem::new(owner.space(), |_| 0.0).preconditioner(of_pair(callback.unbind()))
            };
            Raised::Ok(AnyCost::Traced(
                Box::new(traced),
                given.get_item("preconditioner")?.map(wrap),
            ))
        });
        cell.map(Self)
    }

    #[staticmethod]
    fn given(geometry: &Geometry, value: Py<PyAny>, given: &Dict<'_>) -> PyResult<Self> {
        let cell = Cell::try_new(Owner::Space(geometry.0.clone()), |owner| {
            let problem = Problem::new(owner.space(), move |x| {
                Python::attach(|py| value.call1(py, (Flat(x.clone()),))?.extract::<f64>(py))
            });
            PyResult::Ok(AnyCost::Given(callbacks!(problem, given;
                euclidean_gradient = of_point, riemannian_gradient = of_point,
                euclidean_hessian = of_pair, riemannian_hessian = of_pair, preconditioner = of_pair)))
        });
        cell.map(Self)
    }

    /// Half the sum of squares.
    #[staticmethod]
    fn squares(residuals: Py<Map>) -> Self {
        Self(Cell::new(
            Owner::Residuals(residuals),
            |owner| match owner {
                Owner::Residuals(map) => AnyCost::Squares(map.get().least_squares()),
                Owner::Space(_) => unreachable!("the owner is the one above"),
            },
        ))
    }

    fn value(&self, py: Python<'_>, x: Flat) -> Raised<f64> {
        let cost = self.objective();
        Ok(py.detach(|| {
            cost.cost(
                At::new(&x.0, &cost.manifold().frame(&x.0)?),
                &mut cost.cache(),
            )
        })?)
    }

    fn check<'py>(&self, py: Python<'py>, x: Flat, is_hessian: bool) -> Raised<Dict<'py>> {
        let check = if is_hessian {
            check_hessian
        } else {
            check_gradient
        };
        Ok(report(py, py.detach(|| check(self.objective(), &x.0))?)?)
    }

    fn extremes<'py>(&self, py: Python<'py>, x: Flat) -> Raised<Dict<'py>> {
        let found = py.detach(|| hessian_extremes(self.objective(), &x.0))?;
        let kind = format!("{:?}", found.kind).to_lowercase();
        Ok(
            dict! { py; smallest: found.smallest, largest: found.largest, error: found.error, kind: kind, direction: Flat(found.direction) },
        )
    }
}

impl Cost {
    pub(crate) fn objective(&self) -> &AnyCost<'_> {
        self.0.borrow_dependent()
    }
}
