//! Seeded random graphs, simplified and planned, against the same steps done eagerly.

use ndarray::{ArrayD, Axis, IxDyn};
use rand::RngExt;
use rand::rngs::StdRng;
use riemopt_autodiff::Tensor;
use riemopt_testing::rng;

use crate::support::{assert_close, check, flat, random, value};

const LENGTHS: [usize; 6] = [1, 2, 3, 3, 9, 33];

#[derive(Clone)]
struct Both(Tensor, ArrayD<f64>);

fn product(a: &ArrayD<f64>, b: &ArrayD<f64>) -> ArrayD<f64> {
    (&a.view().insert_axis(Axis(a.ndim())) * &b.view().insert_axis(Axis(b.ndim() - 2)))
        .sum_axis(Axis(a.ndim() - 1))
}

/// An earlier value of this shape, perhaps transposed or broadcast, or else a constant.
fn partner(pool: &[Both], shape: &[usize], rng: &mut StdRng) -> Both {
    for Both(tensor, array) in pool.iter().filter(|_| rng.random_bool(0.7)) {
        let axes: Vec<usize> = (0..array.ndim()).rev().collect();
        for (tensor, array) in [
            (tensor.permuted_axes(&axes), array.t()),
            (*tensor, array.view()),
        ] {
            if let Some(array) = array.broadcast(IxDyn(shape)) {
                return Both(tensor.broadcast(shape), array.to_owned());
            }
        }
    }
    let mut constant = random(shape, rng.random()) / 2.0;
    match (shape, rng.random_range(0..3)) {
        ([m, n], 0) if m == n => constant = &constant + &constant.t(),
        ([_, _], 1) => constant
            .indexed_iter_mut()
            .for_each(|(at, x)| *x *= f64::from(at[0] == at[1])),
        _ => {}
    }
    Both(Tensor::new(&constant), constant)
}

fn step(pool: &[Both], rng: &mut StdRng) -> Both {
    let Both(x, a) = pool[rng.random_range(pool.len().saturating_sub(3)..pool.len())].clone();
    let (axis, rank) = (Axis(rng.random_range(0..a.ndim().max(1))), a.ndim());
    match rng.random_range(0..13) {
        0 => Both(x.sin(), a.sin()),
        1 => Both(-0.5 * x, -0.5 * a),
        2 if rank > 0 => Both(x.mean_axis(axis), a.mean_axis(axis).unwrap()),
        3 if rank > 0 => {
            let mut axes: Vec<usize> = (0..rank).collect();
            axes.swap(0, axis.0);
            Both(x.permuted_axes(&axes), a.permuted_axes(axes))
        }
        4..=6 if rank >= 2 => {
            let (k, batch) = (a.shape()[rank - 1], &a.shape()[..rank - 2]);
            let columns = [k, LENGTHS[rng.random_range(0..6)]][rng.random_range(0..2)];
            let Both(y, b) = partner(
                pool,
                &[&batch[rng.random_range(0..=batch.len())..], &[k, columns]].concat(),
                rng,
            );
            Both(x.dot(y) / k as f64, product(&a, &b) / k as f64)
        }
        7 if rank == 2 => Both(
            x.diag(),
            (0..a.shape()[0].min(a.shape()[1]))
                .map(|i| a[[i, i]])
                .collect::<ndarray::Array1<_>>()
                .into_dyn(),
        ),
        8 if rank > 0 => {
            let indices = [0, a.len_of(axis) - 1, 0];
            Both(x.take(axis, &indices), a.select(axis, &indices))
        }
        9 if rank < 3 => {
            let shape = [&[LENGTHS[rng.random_range(0..5)]], a.shape()].concat();
            let Both(y, b) = partner(pool, &shape, rng);
            Both(x * y, a * b)
        }
        choice => {
            let Both(y, b) = partner(pool, &a.shape()[rng.random_range(0..=rank) / 2..], rng);
            if choice % 2 == 0 {
                Both(x * y, a * b)
            } else {
                Both(x - y, a - b)
            }
        }
    }
}

#[test]
fn simplification_keeps_values_and_derivatives() {
    let rounds = std::env::var("RIEMOPT_FUZZ_ROUNDS").map_or(400, |text| text.parse().unwrap());
    for seed in 0..rounds {
        let mut shapes = rng(seed);
        let shape: Vec<usize> = (0..shapes.random_range(1..=3))
            .map(|_| LENGTHS[shapes.random_range(0..6)])
            .collect();
        let (point, eager) = (random(&shape, seed) / 2.0, std::cell::RefCell::new(None));
        let f = |x: Tensor| {
            let (mut pool, mut rng) = (vec![Both(x, point.clone())], rng(seed));
            for _ in 0..3 + seed % 14 {
                pool.push(step(&pool, &mut rng));
            }
            let [Both(x, a), Both(y, b)] = [1, 2].map(|back| pool[pool.len() - back].clone());
            eager.replace(Some(a + b.mean().unwrap()));
            x + y.mean()
        };
        assert_close(
            &format!("seed {seed}"),
            &value(&point, f),
            &flat(&eager.take().unwrap()),
            1e-12,
        );
        check(&format!("seed {seed}"), &point, &f);
    }
}
