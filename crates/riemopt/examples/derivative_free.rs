//! The smallest cap that holds some points of a sphere, from the cost alone.

use riemopt::prelude::*;

fn main() -> riemopt::Result<()> {
    let points = array![
        [1.0, 0.0, 0.0],
        [0.0, 1.0, 0.0],
        [0.0, 0.0, 1.0],
        [0.6, 0.8, 0.0]
    ];
    let sphere = Sphere::new(3)?;
    let widest_angle = Problem::new(&sphere, |centre| {
        points
            .dot(centre)
            .fold(1.0_f64, |least, cosine| least.min(*cosine))
            .acos()
    });

    let start = array![1.0, 0.0, 0.0];
    for solution in [
        NelderMead::new().minimize(&widest_angle, start.clone())?,
        ParticleSwarm::new().minimize(&widest_angle, start.clone())?,
        Cmaes::new().minimize(&widest_angle, start)?,
    ] {
        println!("{solution}");
        // The cap is centred on (1, 1, 1), and its rim passes through the three axes.
        assert!(solution.converged() && (solution.cost - 2.0_f64.sqrt().atan()).abs() < 1e-7);
    }
    Ok(())
}
