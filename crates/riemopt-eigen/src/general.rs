//! Eigenvalues of largest modulus of any square matrix (Stewart, "A Krylov-Schur algorithm for large
//! eigenproblems"). A real matrix keeps real arithmetic, with a 2 × 2 block for each conjugate pair.

use ndarray::{Array2, ArrayRef2, Axis, s};
use rand::SeedableRng;
use rand::rngs::StdRng;
use riemopt_core::{Result, StopReason};
use riemopt_linalg::{Complex64, Scalar, dense};

use crate::balance::balanced;
use crate::basis::{Basis, norm};
use crate::mass::MassInverse;
use crate::monitor::Monitor;
use crate::system::System;
use crate::{Eigenpairs, Eigs, EigsMethod, Pencil};

pub(crate) fn solve<T: Scalar>(
    eigs: &Eigs,
    system: &System<'_, T>,
    mut monitor: Monitor<'_>,
) -> Result<Eigenpairs<Complex64, Complex64>> {
    let is_dense = eigs.goes_dense(system);
    let mut found = None;
    let entries = system.a.entries().filter(|_| system.b.is_none());
    if let Some((d, matrix)) = entries.and_then(|entries| balanced(entries, system.a.factor)) {
        let evened = System::new(Pencil::new(&matrix))?;
        let (mut values, mut vectors) = dominant(eigs, &evened, is_dense, &mut monitor)?;
        system.add_counts(&evened);
        values
            .iter_mut()
            .for_each(|value| *value *= evened.value_factor());
        for mut vector in vectors.columns_mut() {
            vector.zip_mut_with(&d, |entry, d| *entry *= d);
            vector /= Complex64::from(norm(&vector.to_vec()));
        }
        // Undoing the scaling can spoil the vectors (Watkins, "A case where balancing is harmful").
        let (assessed, bound) = (assess(system, &values, &vectors)?, eigs.error_bound(system));
        let is_sound = monitor.limit.is_some() || assessed.iter().all(|pair| pair.1 <= bound);
        found = is_sound.then_some((assessed, vectors));
    }
    let found = match found {
        Some(found) => found,
        None => {
            let (values, vectors) = dominant(eigs, system, is_dense, &mut monitor)?;
            (assess(system, &values, &vectors)?, vectors)
        }
    };
    let method = if is_dense {
        EigsMethod::Dense
    } else {
        EigsMethod::KrylovSchur
    };
    eigs.conclude(system, monitor, found, (method, is_dense))
}

/// The wanted eigenvalues of `system`, and their vectors.
fn dominant<T: Scalar>(
    eigs: &Eigs,
    system: &System<'_, T>,
    is_dense: bool,
    monitor: &mut Monitor<'_>,
) -> Result<(Vec<Complex64>, Array2<Complex64>)> {
    let [basis, projected] = match is_dense {
        true => system.reduce_densely()?,
        false => {
            let basis = Arnoldi::new(eigs, system, monitor)?.dominant_subspace()?;
            [basis.matrix().to_owned(), system.project(&basis)?]
        }
    };
    let (mut values, mut inner) = (
        vec![Complex64::ZERO; projected.nrows()],
        Array2::zeros(projected.dim()),
    );
    dense::eig(&projected, &mut values, &mut inner)?;
    // The sort is stable, so conjugate pairs stay together.
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&i, &j| values[j].norm().total_cmp(&values[i].norm()));
    order.truncate(eigs.count);
    let mut vectors = Array2::zeros((system.order, eigs.count));
    dense::mul(
        &basis.mapv(T::to_complex),
        &inner.select(Axis(1), &order),
        &mut vectors,
    )?;
    Ok((order.iter().map(|&i| values[i]).collect(), vectors))
}

/// Each value with its backward error.
fn assess<T: Scalar>(
    system: &System<'_, T>,
    values: &[Complex64],
    vectors: &Array2<Complex64>,
) -> Result<Vec<(Complex64, f64)>> {
    (values.iter().zip(vectors.columns()))
        .map(|(&value, x)| Ok((value, backward_error(system, value, &x.to_vec())?)))
        .collect()
}

fn backward_error<T: Scalar>(
    system: &System<'_, T>,
    value: Complex64,
    x: &[Complex64],
) -> Result<f64> {
    let (mut residual, mut image, mut dual) = (
        vec![Complex64::ZERO; x.len()],
        system.zeros(),
        system.zeros(),
    );
    // The operators may be real, so they take the two parts of x in turn.
    for unit in [Complex64::ONE, Complex64::I] {
        let part: Vec<T> = x.iter().map(|x| T::from((x * unit.conj()).re)).collect();
        system.apply(&part, &mut image)?;
        system.apply_mass(&part, &mut dual)?;
        for ((r, ax), bx) in residual.iter_mut().zip(&image).zip(&dual) {
            *r += unit * (ax.to_complex() - value * bx.to_complex());
        }
    }
    Ok(norm(&residual) / (system.size_at(value.norm()) * norm(x)))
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

    /// An invariant subspace that holds the wanted eigenvectors.
    fn dominant_subspace(mut self) -> Result<Basis<T>> {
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
