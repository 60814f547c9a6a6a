//! The direction of most variance among those with no negative entry: constraints on a sphere.

use riemopt::prelude::*;

fn main() -> riemopt::Result<()> {
    // A sparse non-negative signal in noise.
    let (n, mut rng) = (50, StdRng::seed_from_u64(0));
    let signal = Array1::from_shape_fn(n, |i| if i < 10 { 0.1_f64.sqrt() } else { 0.0 });
    let noise: Array2<f64> = gaussian((n, n), &mut rng);
    let a = Array2::from_shape_fn((n, n), |(i, j)| signal[i] * signal[j])
        + 0.02 * (&noise + &noise.t());

    let sphere = Sphere::new(n)?;
    let problem = Traced::new(&sphere, |x| -x.dot(&a).dot(x))?;
    let non_negative = Constraints::traced_at_most_zero(&sphere, |x| -x)?;
    let solver = AugmentedLagrangian::new(Lbfgs::new()).subject_to(non_negative);
    let found = solver.minimize(&problem, sphere.random_point(&mut rng).abs())?;
    println!(
        "{found}\noverlap with the signal {:.4}",
        found.point.dot(&signal)
    );

    // The projected power method has the same fixed point.
    let mut x = signal.clone();
    for _ in 0..200 {
        x = (&x + &a.dot(&x)).mapv(|entry| entry.max(0.0));
        x /= x.dot(&x).sqrt();
    }
    assert!(found.converged() && (&found.point - x).abs().sum() < 1e-6);
    assert!(found.kkt.infeasibility < 1e-7 && found.multipliers[0].iter().all(|&m| m >= 0.0));
    Ok(())
}
