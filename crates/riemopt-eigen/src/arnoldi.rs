//! The dominant invariant subspace of any square matrix (Stewart, "A Krylov-Schur algorithm for large
//! eigenproblems"). A real matrix keeps real arithmetic, with a 2 × 2 block for each conjugate pair.

use ndarray::{Array2, ArrayRef2, s};
use rand::SeedableRng;
use rand::rngs::StdRng;
use riemopt_core::{Result, StopReason};
use riemopt_linalg::{Complex64, Scalar, dense};

use crate::Eigs;
use crate::basis::Basis;
use crate::mass::MassInverse;
use crate::monitor::Monitor;
use crate::system::System;

/// An invariant subspace that holds the eigenvectors of largest modulus.
pub(crate) fn dominant_subspace<T: Scalar>(
    eigs: &Eigs,
    system: &System<'_, T>,
    monitor: &mut Monitor<'_>,
) -> Result<Basis<T>> {
    Arnoldi::new(eigs, system, monitor)?.run_all()
}

struct Arnoldi<'s, 'a, 'm, T: Scalar> {
    eigs: &'s Eigs,
    system: &'s System<'a, T>,
    monitor: &'s mut Monitor<'m>,
    mass: MassInverse<T>,
    /// Schur vectors that count as converged, and the moduli of their eigenvalues.
    locked: Basis<T>,
    moduli: Vec<f64>,
    aim: f64,
    rng: StdRng,
}

/// A Schur form of the projected matrix, by descending modulus.
struct Schur<T> {
    vectors: Array2<T>,
    form: Array2<T>,
    moduli: Vec<f64>,
}

impl<T: Scalar> Schur<T> {
    fn new(matrix: &ArrayRef2<T>) -> Result<Self> {
        let [mut vectors, mut form] = [(); 2].map(|()| Array2::zeros(matrix.dim()));
        dense::schur(matrix, &mut vectors, &mut form)?;
        dense::sort_schur(&mut vectors, &mut form, |value| -value.norm())?;
        let mut values = vec![Complex64::ZERO; matrix.nrows()];
        dense::schur_eigenvalues(&form, &mut values)?;
        Ok(Self {
            vectors,
            form,
            moduli: values.iter().map(|value| value.norm()).collect(),
        })
    }

    /// `count`, or one more where that would split a conjugate pair.
    fn whole(&self, count: usize) -> usize {
        let len = self.moduli.len();
        count.min(len) + usize::from(count < len && self.form[[count, count - 1]] != T::ZERO)
    }
}

impl<'s, 'a, 'm, T: Scalar> Arnoldi<'s, 'a, 'm, T> {
    fn new(
        eigs: &'s Eigs,
        system: &'s System<'a, T>,
        monitor: &'s mut Monitor<'m>,
    ) -> Result<Self> {
        Ok(Self {
            eigs,
            system,
            monitor,
            mass: MassInverse::new(system)?,
            locked: Basis::new(system.order, eigs.count + 1),
            moduli: Vec::new(),
            // Without symmetry an eigenvalue's error is the residual times its condition number.
            aim: (1e-3 * eigs.error_bound(system)).clamp(f64::EPSILON, 1e-4),
            rng: StdRng::seed_from_u64(eigs.seed),
        })
    }

    fn run_all(mut self) -> Result<Basis<T>> {
        let count = self.eigs.count;
        while self.locked.len() < count && self.monitor.limit.is_none() {
            if !self.run(count - self.locked.len(), f64::NEG_INFINITY)? {
                self.monitor.limit = self.monitor.limit.or(Some(StopReason::Stalled));
            }
        }
        // A Krylov space holds one vector of each eigenspace: further copies need fresh starts.
        while self.monitor.limit.is_none() {
            self.moduli.sort_by(|a, b| b.total_cmp(a));
            let bar =
                self.moduli[count - 1] * (1.0 + 1e4 * self.aim.min(1e-8)) + 256.0 * f64::EPSILON;
            if self.powers_decay(bar)? || !self.run(1, bar)? {
                break;
            }
        }
        self.system.fill(&mut self.locked, count, &mut self.rng)?;
        Ok(self.locked)
    }

    /// Whether a random vector dies out under the deflated operator over `bar`. Its component along
    /// a left eigenvector of larger modulus cannot shrink, and is tiny only by chance.
    fn powers_decay(&mut self, bar: f64) -> Result<bool> {
        let [mut x, mut image, mut dual] = [(); 3].map(|()| self.system.zeros());
        let has_room = self
            .system
            .draw(&[&self.locked], &mut self.rng, &mut x, &mut dual)?;
        let (mut size, decisive) = (
            f64::from(u8::from(has_room)),
            1e-6 / (self.system.order as f64).sqrt(),
        );
        for _ in 0..200 {
            if !(decisive..1e6).contains(&size) {
                break;
            }
            self.mass.apply_quotient(self.system, &x, &mut image)?;
            size *= self
                .system
                .orthonormalize(&[&self.locked], &mut image, &mut dual)?
                / bar;
            std::mem::swap(&mut x, &mut image);
        }
        Ok(size < decisive)
    }

    /// Locks the `count` dominant Schur vectors of one Krylov space, unless its dominant value
    /// settles below `bar`. Returns whether it locked any.
    fn run(&mut self, count: usize, bar: f64) -> Result<bool> {
        let system = self.system;
        let size = self
            .eigs
            .basis_size
            .unwrap_or(2 * self.eigs.count + 40)
            .min(system.order);
        let [mut next, mut image, mut dual] = [(); 3].map(|()| system.zeros());
        if !system.draw(&[&self.locked], &mut self.rng, &mut next, &mut dual)? {
            return Ok(false);
        }
        // Op V = [V v] H.
        let (mut basis, mut projected) = (
            Basis::new(system.order, size),
            Array2::zeros((size + 1, size)),
        );
        loop {
            let (j, mut column) = (basis.len(), vec![T::ZERO; basis.len() + 1]);
            basis.push(&next);
            self.mass.apply_quotient(system, &next, &mut image)?;
            let length =
                system.expand_in(&[&self.locked, &basis], &mut image, &mut dual, &mut column)?;
            let length = if self.locked.len() + j + 1 < system.order {
                length
            } else {
                0.0
            };
            std::mem::swap(&mut next, &mut image);
            column.push(T::from(length));
            projected
                .slice_mut(s![..j + 2, j])
                .assign(&ndarray::aview1(&column));
            self.monitor.advance(system.counts());
            if j + 1 < size && length > 0.0 && self.monitor.limit.is_none() {
                continue;
            }

            let schur = Schur::new(&projected.slice(s![..=j, ..=j]))?;
            let coupling = schur.vectors.row(j).mapv(|y| y * length);
            let excess_at =
                |i: usize| coupling[i].abs() / (self.aim * schur.moduli[i]).max(f64::EPSILON);
            let wanted = schur.whole(count);
            let (excess, lead) = (
                (0..wanted).map(excess_at).fold(0.0, f64::max),
                schur.moduli[0],
            );
            self.monitor
                .note(lead * system.value_factor(), excess * self.aim);
            if lead <= bar && (excess <= 1.0 || excess * self.aim * lead < 1e-6 * (bar - lead)) {
                return Ok(false);
            }
            let is_done = excess <= 1.0 || self.monitor.limit.is_some();
            let keep = if is_done {
                wanted
            } else {
                schur.whole((count + (size - count) / 2).min(size - 2).max(1))
            };
            basis.rotate(&schur.vectors.slice(s![.., ..keep]))?;
            if is_done {
                basis.columns().for_each(|x| self.locked.push(x));
                self.moduli.extend(&schur.moduli[..keep]);
                return Ok(true);
            }
            projected.fill(T::ZERO);
            projected
                .slice_mut(s![..keep, ..keep])
                .assign(&schur.form.slice(s![..keep, ..keep]));
            projected
                .slice_mut(s![keep, ..keep])
                .assign(&coupling.slice(s![..keep]));
        }
    }
}
