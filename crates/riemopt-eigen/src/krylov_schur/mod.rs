//! The invariant subspace of the exterior eigenvalues of any operator (Stewart, "A Krylov-Schur algorithm for large
//! eigenproblems"). A real matrix keeps real arithmetic, with a 2 × 2 block for each conjugate pair.

mod focus;

use ndarray::{Array2, s};
use rand::SeedableRng;
use rand::rngs::StdRng;
use riemopt_core::{Result, StopReason};
use riemopt_linalg::dense::{self, Op};
use riemopt_linalg::krylov::{Basis, Decomposition};
use riemopt_linalg::{Complex64, Scalar, scratch};

use crate::Eigs;
use crate::factor::Factorizer;
use crate::inverse::Inverse;
use crate::monitor::Monitor;
use crate::schedule::Schedule;
use crate::system::System;
use crate::vectors::randomize;
pub(crate) use focus::Focus;
use focus::{ResidualPolynomial, Schur};

/// If one eigenvalue is nearer to the shift than another by this factor, its rounding errors spoil that other.
const DOMINANCE: f64 = 1e4;

pub(crate) type Map<'f, T> = dyn Fn(&[T], &mut [T]) -> Result<()> + 'f;

/// The number of eigenvalues of a rank below the argument, if it can be had.
pub(crate) type Tally<'f> = dyn FnMut(f64) -> Result<Option<usize>> + 'f;

pub(crate) struct KrylovSchur<'a, T: Scalar> {
    /// It gives the inner product.
    space: System<'a, T>,
    is_hermitian: bool,
    pub(crate) focus: Focus,
    count: usize,
    size: usize,
    /// The relative residual at which a vector is locked.
    pub(crate) aim: f64,
    /// The rounding error of the operator, from the largest value seen.
    rounding: f64,
    /// That of the eigenvalues in progress reports.
    unit: f64,
    rng: StdRng,
    /// Schur vectors that count as converged, and their values.
    pub(crate) locked: Basis<T>,
    values: Vec<Complex64>,
    /// The Schur form of the vectors that were locked last.
    form: Array2<T>,
}

impl<'a, T: Scalar> KrylovSchur<'a, T> {
    /// `is_hermitian` tells whether the operator is self-adjoint in the inner product of B. An inverse that is not gets
    /// the Euclidean one, since its B may be singular.
    pub(crate) fn new(
        eigs: &Eigs,
        system: &System<'a, T>,
        is_hermitian: bool,
        focus: Focus,
    ) -> Self {
        let is_inverse = matches!(focus, Focus::Nearest { .. });
        let space = system.inner_product(is_hermitian || !is_inverse);
        // Without symmetry an eigenvalue's error is the residual times its condition number.
        let (share, spare) = if is_hermitian { (0.25, 24) } else { (1e-3, 40) };
        Self {
            is_hermitian,
            focus,
            count: eigs.count,
            size: eigs
                .basis_size
                .unwrap_or(2 * eigs.count + spare)
                .min(space.order),
            aim: (share * eigs.error_bound(system)).clamp(f64::EPSILON, 1e-4),
            rounding: if is_inverse { 0.0 } else { f64::EPSILON },
            unit: system.value_factor(),
            rng: StdRng::seed_from_u64(eigs.seed),
            locked: Basis::new(space.order, eigs.count + 1),
            values: Vec::new(),
            form: Array2::zeros((0, 0)),
            space,
        }
    }

    /// Finds the pairs nearest to `target`, and returns them with the inverse that it used. A Hermitian system brings its
    /// factorizer.
    pub(crate) fn near<'s>(
        eigs: &Eigs,
        system: &'s System<'a, T>,
        (target, is_singular): (f64, bool),
        mut factorizer: Option<&mut Factorizer<T>>,
        monitor: &mut Monitor,
    ) -> Result<(Self, Inverse<'s, 'a, T>)> {
        let is_hermitian = factorizer.is_some() && !is_singular;
        let mut attempt = |shift: f64, monitor: &mut Monitor| {
            let inverse = Inverse::new(
                system,
                shift,
                factorizer.as_deref_mut(),
                0.25 * eigs.error_bound(system),
            )?;
            let focus = Focus::Nearest {
                shift: inverse.shift,
                target,
            };
            let mut this = Self::new(eigs, system, is_hermitian, focus);
            this.find(&|x, out| inverse.apply(Op::Plain, x, out), monitor, None)?;
            Result::<_>::Ok((this, inverse))
        };
        let (this, inverse) = attempt(target, monitor)?;
        let [least, most] = [f64::min, f64::max].map(|pick| {
            this.values
                .iter()
                .map(|theta| theta.norm())
                .reduce(pick)
                .unwrap_or(0.0)
        });
        if monitor.limit.is_some() || most <= DOMINANCE * least {
            return Ok((this, inverse));
        }
        drop((this, inverse));
        // An infinite eigenvalue, or one that is lost in rounding, gives no distance.
        let reach = least.max(1e3 * f64::EPSILON * most).recip();
        let limit = if is_singular {
            system.a.small_row
        } else {
            f64::INFINITY
        };
        attempt(target - 1e-2 * reach.min(limit), monitor)
    }

    /// Locks the wanted number of vectors. After a limit, random ones stand in for those that were never begun.
    pub(crate) fn find(
        &mut self,
        operator: &Map<T>,
        monitor: &mut Monitor,
        mut start: Option<Vec<T>>,
    ) -> Result<()> {
        while self.locked.len() < self.count && monitor.limit.is_none() {
            if !self.run(
                operator,
                monitor,
                self.count - self.locked.len(),
                f64::INFINITY,
                start.take(),
            )? {
                monitor.limit = monitor.limit.or(Some(StopReason::Stalled));
            }
        }
        self.space.fill(&mut self.locked, self.count, &mut self.rng)
    }

    /// Also locks whatever belongs among the wanted: a Krylov space holds one vector of each eigenspace, so further
    /// copies need fresh starts. Returns whether `tally` proves that none is left.
    pub(crate) fn complete(
        &mut self,
        operator: &Map<T>,
        monitor: &mut Monitor,
        tally: &mut Tally,
    ) -> Result<bool> {
        while monitor.limit.is_none() {
            let mut values = self.values.clone();
            values.sort_by(|a, b| self.focus.rank(*a).total_cmp(&self.focus.rank(*b)));
            let bar = self
                .focus
                .bar(values[self.count - 1], self.aim, self.rounding);
            let total = tally(bar)?;
            let inside = |this: &Self| {
                this.values
                    .iter()
                    .filter(|value| this.focus.rank(**value) < bar)
                    .count()
            };
            if total == Some(inside(self)) {
                return Ok(true);
            }
            let missing = total.map_or(1, |total| {
                total.saturating_sub(inside(self)).clamp(1, self.count)
            });
            if !self.run(operator, monitor, missing, bar, None)? {
                break;
            }
            if total == Some(inside(self)) {
                return Ok(monitor.limit.is_none());
            }
        }
        Ok(false)
    }

    /// The operator on the locked vectors.
    pub(crate) fn project(&self, operator: &Map<T>) -> Result<Array2<T>> {
        if self.form.nrows() == self.locked.len() {
            return Ok(self.form.clone());
        }
        self.space.project(&self.locked, &|x, out| {
            let mut image = scratch::vector(x.len());
            operator(x, &mut image).and_then(|()| self.space.apply_mass(&image, out))
        })
    }

    /// Locks up to `count` Schur vectors of one Krylov space, with ranks below `bar`. Returns whether there were any.
    fn run(
        &mut self,
        operator: &Map<T>,
        monitor: &mut Monitor,
        count: usize,
        bar: f64,
        start: Option<Vec<T>>,
    ) -> Result<bool> {
        let (space, focus, size) = (&self.space, self.focus, self.size);
        let new = if self.is_hermitian {
            Decomposition::lanczos
        } else {
            Decomposition::arnoldi
        };
        let mut krylov = new(space.order, size + 1);
        let mut image = start.unwrap_or_else(|| {
            let mut x = space.zeros();
            randomize(&mut x, &mut self.rng);
            x
        });
        if krylov.start(space, Some(&self.locked), &mut image)? == 0.0 {
            return Ok(false);
        }
        let (mut polynomial, mut schedule) = (ResidualPolynomial::default(), Schedule::new(count));
        while let Some((next, _)) = krylov.pending(0) {
            operator(next, &mut image)?;
            polynomial.log_couplings += krylov.extend(space, Some(&self.locked), &mut image)?.ln();
            monitor.advance(space.counts());
            if !schedule.step() && krylov.can_grow() && monitor.limit.is_none() {
                continue;
            }

            let mut schur = Schur::new(&krylov.projected(), self.is_hermitian, focus)?;
            let mut wanted = schur.lead_with(count, focus)?;
            self.rounding = (schur.values.iter()).fold(self.rounding, |most, value| {
                most.max(f64::EPSILON * value.norm())
            });
            let is_inside = focus.rank(schur.values[0]) < bar;
            let inside = schur.values[..wanted]
                .iter()
                .take_while(|value| focus.rank(**value) < bar)
                .count();
            wanted = wanted.min(schur.lead_with(inside.max(1), focus)?);
            let coupling = dense::times(&krylov.coupling(), &schur.vectors.slice(s![.., ..wanted]));
            let target = |i: usize| {
                (self.aim * schur.values[i].norm())
                    .max(self.rounding)
                    .max(f64::MIN_POSITIVE)
            };
            let mut excess = (coupling.indexed_iter())
                .fold(0.0, |most, ((_, i), c)| f64::max(most, c.abs() / target(i)));
            let lead = focus.eigenvalue(schur.values[0]) * self.unit;
            monitor.note(
                if lead.im == 0.0 { lead.re } else { lead.norm() },
                excess * self.aim,
            );
            if !is_inside {
                // No component of a unit vector exceeds 1. Beyond this growth, an eigenvector inside the bar must have
                // had a share of the start that has a probability of about 1e-6.
                let growth = polynomial.least_growth(&schur.values, focus, bar, self.is_hermitian);
                excess = excess.min(1e6 * (space.order as f64).sqrt() / growth.exp());
            }
            if excess <= 1.0 || monitor.limit.is_some() {
                if is_inside {
                    self.form = schur.form.slice(s![..wanted, ..wanted]).to_owned();
                    krylov.restart(&schur.vectors.slice(s![.., ..wanted]), &self.form)?;
                    krylov
                        .basis()
                        .columns()
                        .take(wanted)
                        .for_each(|x| self.locked.push(x));
                    self.values.extend(&schur.values[..wanted]);
                }
                return Ok(is_inside);
            }
            // A Schur form takes about 20 n³ operations, at half the speed of a step's.
            let cube = (krylov.steps() as f64).powi(3) * if self.is_hermitian { 1.0 } else { 40.0 };
            schedule.postpone(excess, cube / space.step_cost());
            if !krylov.can_grow() {
                let keep =
                    schur.lead_with((count + (size - count) / 2).min(size - 2).max(1), focus)?;
                polynomial.discarded.extend(&schur.values[keep..]);
                krylov.restart(
                    &schur.vectors.slice(s![.., ..keep]),
                    &schur.form.slice(s![..keep, ..keep]),
                )?;
            }
        }
        Ok(false)
    }
}
