use riemopt_core::Result;
use riemopt_step::{Exit, Quadratic, TruncatedCg};

struct Diagonal([f64; 2]);

impl Quadratic for Diagonal {
    fn apply(&mut self, vector: &[f64], out: &mut [f64]) -> Result<()> {
        out.copy_from_slice(&[self.0[0] * vector[0], self.0[1] * vector[1]]);
        Ok(())
    }
}

#[test]
fn negative_curvature_leads_to_the_boundary() {
    let mut step = [0.0; 2];
    let mut model = Diagonal([-1.0, 1.0]);
    let found = TruncatedCg::new()
        .solve(&mut model, &[1.0, 0.0], 2.0, 1e-12, &mut step)
        .unwrap();
    assert_eq!(step, [-2.0, 0.0]);
    assert_eq!(
        (found.model_change, found.exit),
        (-4.0, Exit::NegativeCurvature)
    );
}

#[test]
fn an_interior_minimum_takes_one_product_a_dimension() {
    let mut step = [0.0; 2];
    let mut model = Diagonal([1.0, 2.0]);
    let found = TruncatedCg::new()
        .solve(&mut model, &[1.0, 1.0], 10.0, 1e-12, &mut step)
        .unwrap();
    assert!((step[0] + 1.0).abs() < 1e-15 && (step[1] + 0.5).abs() < 1e-15);
    assert!((found.model_change + 0.75).abs() < 1e-15);
    assert_eq!((found.iterations, found.exit), (2, Exit::Converged));
}

#[test]
fn a_zero_gradient_gives_a_zero_step() {
    let mut step = [1.0; 2];
    let mut model = Diagonal([1.0, 2.0]);
    let found = TruncatedCg::new()
        .solve(&mut model, &[0.0, 0.0], 1.0, 0.1, &mut step)
        .unwrap();
    assert_eq!((step, found.iterations), ([0.0; 2], 0));
}
