//! A line search that is chosen at run time.

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use riemopt::Result;
use riemopt::step::{
    Armijo, Exact, Line, LineSearch, Nonmonotone, NonmonotoneMemory, Origin, Wolfe,
};
use serde::Serialize;

use crate::convert::{Object, build};

#[derive(Clone, Serialize)]
#[serde(untagged)]
pub(super) enum Search {
    Wolfe(Wolfe),
    Armijo(Armijo),
    Nonmonotone(Nonmonotone),
    Exact(Exact),
}

impl Search {
    /// The line search of a solver, or `default` if it names none.
    pub(super) fn of(solver: &Object<'_>, default: Self) -> PyResult<Self> {
        let source = solver.getattr("line_search")?;
        Ok(match &*source.get_type().name()?.to_string() {
            "NoneType" => default,
            "Wolfe" => {
                let wolfe = if source.getattr("strong")?.is_truthy()? {
                    Wolfe::strong()
                } else {
                    Wolfe::weak()
                };
                Self::Wolfe(build!(wolfe, source; decrease, curvature))
            }
            "Armijo" => Self::Armijo(build!(Armijo::new(), source; decrease)),
            "Nonmonotone" => {
                Self::Nonmonotone(build!(Nonmonotone::new(), source; decrease, fading))
            }
            "Exact" => Self::Exact(build!(Exact::new(), source; accuracy)),
            _ => {
                return Err(PyTypeError::new_err(format!(
                    "{source:?} is not a line search, such as Wolfe()"
                )));
            }
        })
    }
}

impl LineSearch for Search {
    type Memory = NonmonotoneMemory;

    fn validate(&self) -> Result<()> {
        match self {
            Self::Wolfe(search) => search.validate(),
            Self::Armijo(search) => search.validate(),
            Self::Nonmonotone(search) => search.validate(),
            Self::Exact(search) => search.validate(),
        }
    }

    fn search(
        &self,
        memory: &mut Self::Memory,
        line: &mut dyn Line,
        origin: Origin,
    ) -> Result<Option<f64>> {
        match self {
            Self::Wolfe(search) => search.search(&mut (), line, origin),
            Self::Armijo(search) => search.search(&mut (), line, origin),
            Self::Nonmonotone(search) => search.search(memory, line, origin),
            Self::Exact(search) => search.search(&mut (), line, origin),
        }
    }
}
