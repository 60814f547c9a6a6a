//! The stiffness equation of a chain of springs, which preconditions the elastic cost.

use riemopt_linalg::vector::{axpy, dot};

/// The factored Hessian of `½Σ linkₖ (xₖ₊₁ − xₖ)² + ½Σ groundₖ xₖ²` on a ring of nodes. Node 0 is
/// held at 0 unless the chain is closed.
#[derive(Debug, Clone)]
pub(crate) struct Chain {
    closed: bool,
    /// `LDLᵀ` of the tridiagonal part without node 0: the subdiagonal of `−L`, and `D⁻¹`.
    ratios: Vec<f64>,
    inverse_pivots: Vec<f64>,
    /// How the other nodes follow node 0, and its compliance when they do.
    followers: Vec<f64>,
    compliance: f64,
}

impl Chain {
    pub(crate) fn new(nodes: usize, closed: bool) -> Self {
        Self {
            closed,
            ratios: vec![0.0; nodes],
            inverse_pivots: vec![0.0; nodes],
            followers: vec![0.0; nodes],
            compliance: 0.0,
        }
    }

    /// Factors for at least two nodes.
    pub(crate) fn factor(&mut self, links: &[f64], grounds: &[f64]) {
        let last = links.len() - 1;
        // The stiffness towards node 0, as springs in series: this form has no cancellation.
        let mut behind = links[0];
        for k in 1..=last {
            let held = behind + grounds[k];
            self.inverse_pivots[k] = 1.0 / (held + links[k]);
            self.ratios[k] = links[k] * self.inverse_pivots[k];
            behind = held * self.ratios[k];
        }
        if self.closed {
            let mut followers = std::mem::take(&mut self.followers);
            followers.fill(0.0);
            followers[1] += links[0];
            followers[last] += links[last];
            self.solve_held(&mut followers);
            followers[0] = 1.0;
            self.compliance = dot(&followers, grounds).recip();
            self.followers = followers;
        }
    }

    /// Turns forces into displacements.
    pub(crate) fn solve(&self, x: &mut [f64]) {
        let first = self.compliance * dot(&self.followers, x);
        self.solve_held(x);
        axpy(first, &self.followers, x);
    }

    fn solve_held(&self, x: &mut [f64]) {
        let mut carried = 0.0;
        for (x, ratio) in x.iter_mut().zip(&self.ratios).skip(1) {
            *x += carried;
            carried = ratio * *x;
        }
        let mut next = 0.0;
        for ((x, ratio), inverse) in x
            .iter_mut()
            .zip(&self.ratios)
            .zip(&self.inverse_pivots)
            .rev()
        {
            next = *x * inverse + ratio * next;
            *x = next;
        }
    }
}
