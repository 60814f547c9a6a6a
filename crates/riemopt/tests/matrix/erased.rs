//! Any problem on any manifold as one type, so that each solver is compiled once.

use std::any::Any;
use std::fmt;

use riemopt::prelude::*;
use riemopt::rand::Rng;
use riemopt::{Ambient, At, PointData, PointOf, Result, Segment, VectorOf};

type Boxed = Box<dyn Any + Send + Sync>;

/// A point or a frame.
pub(crate) struct Value {
    data: Boxed,
    clone: fn(&Value) -> Value,
    copy: fn(&mut Value, &Value),
}

impl Value {
    fn new<T: Any + Clone + Send + Sync>(data: T, copy: fn(&mut Value, &Value)) -> Self {
        let clone = |value: &Value| Self::new(value.get::<T>().clone(), value.copy);
        Self {
            data: Box::new(data),
            clone,
            copy,
        }
    }

    pub(crate) fn point<T: PointData + Any>(data: T) -> Self {
        Self::new(data, |to, from| to.get_mut::<T>().copy_from(from.get()))
    }

    pub(crate) fn get<T: Any>(&self) -> &T {
        self.data.downcast_ref().unwrap()
    }

    fn get_mut<T: Any>(&mut self) -> &mut T {
        self.data.downcast_mut().unwrap()
    }
}

impl Clone for Value {
    fn clone(&self) -> Self {
        (self.clone)(self)
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Value")
    }
}

impl PointData for Value {
    fn copy_from(&mut self, other: &Self) {
        (self.copy)(self, other);
    }
}

/// An ambient vector. Solvers only pass it from `embed` to `coordinates`, so it has no arithmetic.
impl Ambient for Value {
    fn check_shape(&self, _: &Self, _: &'static str) -> Result<()> {
        unreachable!("solvers work in coordinates")
    }

    fn euclidean_inner(&self, _: &Self) -> f64 {
        unreachable!("solvers work in coordinates")
    }

    fn add_scaled(&mut self, _: f64, _: &Self) {
        unreachable!("solvers work in coordinates")
    }
}

/// A problem that is also its own manifold.
pub(crate) struct Erased(Box<dyn Dynamic>);

impl Erased {
    pub(crate) fn new(problem: impl Objective + 'static) -> Self {
        Self(Box::new(Wrapped(problem)))
    }
}

struct Wrapped<P>(P);

fn typed<'a, M: Manifold + 'static>(at: At<'a, Erased>) -> At<'a, M> {
    At::new(at.point.get(), at.frame.get())
}

fn typed_segment<'a, M: Manifold + 'static>(segment: Segment<'a, Erased>) -> Segment<'a, M> {
    Segment {
        from: typed(segment.from),
        step: segment.step,
        to: typed(segment.to),
    }
}

/// Declares each method on `Dynamic`, with its body for `Wrapped`, and forwards `Erased` to it.
macro_rules! forward {
    ($problem:ident; $(impl $name:ident { $($item:item)* } {
        $(fn $method:ident($($argument:ident: $type:ty),*) $(-> $result:ty)? $body:block)*
    })*) => {
        trait Dynamic {
            fn draw(&self, rng: &mut dyn Rng) -> Value;
            $($(fn $method(&self, $($argument: $type),*) $(-> $result)?;)*)*
        }

        impl<P: Objective + 'static> Dynamic for Wrapped<P> {
            fn draw(&self, rng: &mut dyn Rng) -> Value {
                Value::point(self.0.manifold().random_point(rng))
            }

            $($(fn $method(&self, $($argument: $type),*) $(-> $result)? {
                let $problem = &self.0;
                $body
            })*)*
        }

        $(impl $name for Erased {
            $($item)*
            $(fn $method(&self, $($argument: $type),*) $(-> $result)? {
                self.0.$method($($argument),*)
            })*
        })*
    };
}

forward! {
    problem;
    impl Manifold {
        type Point = Value;
        type Vector = Value;
        type Frame = Value;

        fn random_point<R: Rng + ?Sized>(&self, mut rng: &mut R) -> Value {
            self.0.draw(&mut rng)
        }
    } {
        fn dimension() -> usize { problem.manifold().dimension() }
        fn longest_step() -> f64 { problem.manifold().longest_step() }
        fn magnitude(at: At<'_, Erased>) -> f64 { problem.manifold().magnitude(typed(at)) }
        fn zero_vector() -> Value { Value::point(problem.manifold().zero_vector()) }
        fn frame(point: &Value) -> Result<Value> {
            let frame = problem.manifold().frame(point.get::<PointOf<P>>())?;
            Ok(Value::new(frame, Value::clone_from))
        }
        fn embed(at: At<'_, Erased>, coordinates: &[f64], out: &mut Value) {
            problem.manifold().embed(typed(at), coordinates, out.get_mut::<VectorOf<P>>());
        }
        fn coordinates(at: At<'_, Erased>, vector: &Value, out: &mut [f64]) {
            problem.manifold().coordinates(typed(at), vector.get(), out);
        }
        fn retract_into(from: At<'_, Erased>, step: &[f64], point: &mut Value, frame: &mut Value) -> bool {
            problem.manifold().retract_into(typed(from), step, point.get_mut(), frame.get_mut())
        }
        fn add_connection(at: At<'_, Erased>, direction: &[f64], field: &[f64], out: &mut [f64]) {
            problem.manifold().add_connection(typed(at), direction, field, out);
        }
        fn velocity(segment: Segment<'_, Erased>, out: &mut [f64]) {
            problem.manifold().velocity(typed_segment(segment), out);
        }
        fn transport_is_identity(segment: Segment<'_, Erased>) -> bool {
            problem.manifold().transport_is_identity(typed_segment(segment))
        }
        fn transport(segment: Segment<'_, Erased>, coordinates: &mut [f64]) {
            problem.manifold().transport(typed_segment(segment), coordinates);
        }
        fn transport_back(segment: Segment<'_, Erased>, coordinates: &mut [f64]) {
            problem.manifold().transport_back(typed_segment(segment), coordinates);
        }
    }
    impl Objective {
        type Manifold = Self;
        type Cache = Box<dyn Any>;

        fn manifold(&self) -> &Self {
            self
        }
    } {
        fn cache() -> Box<dyn Any> { Box::new(problem.cache()) }
        fn cost(at: At<'_, Erased>, cache: &mut Box<dyn Any>) -> Result<f64> {
            problem.cost(typed(at), cache.downcast_mut().unwrap())
        }
        fn gradient(at: At<'_, Erased>, cache: &mut Box<dyn Any>, out: &mut [f64]) -> Result<()> {
            problem.gradient(typed(at), cache.downcast_mut().unwrap(), out)
        }
        fn hessian(at: At<'_, Erased>, cache: &mut Box<dyn Any>, direction: &[f64], out: &mut [f64]) -> Result<()> {
            problem.hessian(typed(at), cache.downcast_mut().unwrap(), direction, out)
        }
        fn precondition(at: At<'_, Erased>, cache: &mut Box<dyn Any>, vector: &[f64], out: &mut [f64]) -> Result<()> {
            problem.precondition(typed(at), cache.downcast_mut().unwrap(), vector, out)
        }
    }
}
