use rand::SeedableRng;
use rand::rngs::StdRng;
use riemopt_core::ndarray::array;
use riemopt_core::{Manifold, Problem, Solver};
use riemopt_manifolds::Sphere;
use riemopt_quasi_newton::Lbfgs;

use crate::{diagonal, rayleigh};

#[test]
fn the_best_of_many_minima_is_found_alike_on_any_number_of_threads() {
    // The minima are the ±eᵢ, of cost −i.
    let sphere = Sphere::new(4).unwrap();
    let weights = array![1.0, 2.0, 3.0, 4.0];
    let problem = Problem::new(&sphere, |x| -weights.dot(&x.powi(4)))
        .euclidean_gradient(|x| -4.0 * &weights * x.powi(3));
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        pool.install(|| {
            let mut rng = StdRng::seed_from_u64(1);
            let starts = (0..24).map(|_| sphere.random_point(&mut rng));
            Lbfgs::new().multistart(&problem, starts).unwrap()
        })
    });
    assert!((one.best().cost + 4.0).abs() < 1e-12);
    assert!(one.solutions().iter().any(|run| run.cost > -3.5));
    assert_eq!(one.best_index(), three.best_index());
    for (first, second) in one.solutions().iter().zip(three.solutions()) {
        assert_eq!(first.point, second.point);
    }
}

#[test]
fn a_bad_start_is_named() {
    let sphere = Sphere::new(3).unwrap();
    let message = |starts: Vec<_>| {
        let runs = Lbfgs::new().multistart(&rayleigh(&sphere, 1.0), starts);
        runs.unwrap_err().to_string()
    };
    assert!(message(vec![2.0 * diagonal(3)]).starts_with("start 0: the point is not on"));
    assert_eq!(
        message(vec![]),
        "the number of starts is 0, but must be at least 1"
    );
}
