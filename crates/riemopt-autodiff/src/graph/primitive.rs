//! Operations that state their own value and derivative.

use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::sync::Arc;

use super::Shape;
use crate::Tensor;

/// A function of up to three arrays of one shape.
pub(crate) struct Entrywise {
    pub(crate) name: &'static str,
    pub(crate) kernel: fn([&[f64]; 3], &mut [f64]),
    pub(crate) derivative: fn(&Site<'_>) -> Option<Tensor>,
}

/// One use of an operation.
pub(crate) struct Site<'a> {
    pub(crate) inputs: &'a [Tensor],
    /// The change of each input; `None` is zero.
    pub(crate) tangents: &'a [Option<Tensor>],
    pub(crate) output: Tensor,
}

/// The change of the output, linear in the tangents.
pub(crate) type Rule = dyn Fn(&Site<'_>) -> Option<Tensor> + Send + Sync;

/// For an operation that is linear in one input: that input's share of a cotangent.
type Transpose = dyn Fn(&[Tensor], usize, Tensor) -> Tensor + Send + Sync;

/// Computes some items of a batch. A failure writes NaN.
pub(crate) type Kernel = dyn Fn(&[&[f64]], &mut [f64]) + Send + Sync;

pub(crate) enum Evaluation {
    /// The first input is the value, and the others serve a better derivative than its own.
    Alias,
    Kernel {
        /// How many of the first inputs it reads.
        operands: usize,
        /// The axes of those and of the output in memory, the outermost first. The default is row-major.
        order: Option<Shape>,
        /// Into how many equal and independent parts all of them divide.
        batch: usize,
        /// The operations for one part.
        work: usize,
        run: Arc<Kernel>,
    },
}

pub(crate) struct Primitive {
    pub(crate) name: &'static str,
    /// Tells apart operations of one name on the same inputs.
    pub(crate) variant: usize,
    pub(crate) evaluation: Evaluation,
    /// The inputs that have tangents.
    pub(crate) arguments: Range<usize>,
    pub(crate) derivative: Box<Rule>,
    pub(crate) transpose: Option<Box<Transpose>>,
}

impl Primitive {
    /// One that counts as constant.
    pub(crate) fn new(name: &'static str, evaluation: Evaluation) -> Self {
        Self {
            name,
            variant: 0,
            evaluation,
            arguments: 0..0,
            derivative: Box::new(|_| None),
            transpose: None,
        }
    }

    pub(crate) fn variant(self, variant: usize) -> Self {
        Self { variant, ..self }
    }

    pub(crate) fn derivative(
        self,
        arguments: Range<usize>,
        rule: impl Fn(&Site<'_>) -> Option<Tensor> + Send + Sync + 'static,
    ) -> Self {
        Self {
            arguments,
            derivative: Box::new(rule),
            ..self
        }
    }

    pub(crate) fn transpose(
        self,
        rule: impl Fn(&[Tensor], usize, Tensor) -> Tensor + Send + Sync + 'static,
    ) -> Self {
        Self {
            transpose: Some(Box::new(rule)),
            ..self
        }
    }

    pub(crate) fn operands(&self) -> usize {
        match self.evaluation {
            Evaluation::Alias => 1,
            Evaluation::Kernel { operands, .. } => operands,
        }
    }
}

macro_rules! identified_by {
    ($type:ty, $($field:ident),+) => {
        impl PartialEq for $type {
            fn eq(&self, other: &Self) -> bool {
                $(self.$field == other.$field)&&+
            }
        }

        impl Hash for $type {
            fn hash<H: Hasher>(&self, state: &mut H) {
                $(self.$field.hash(state);)+
            }
        }
    };
}

identified_by!(Entrywise, name);
identified_by!(Primitive, name, variant);
