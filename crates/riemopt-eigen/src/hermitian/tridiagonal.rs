//! The eigenvalues of a symmetric tridiagonal matrix, with only the last entry of each eigenvector.
//!
//! Implicit QL sweeps that turn one row in place of a basis take O(n²) operations, not O(n³) (Golub
//! and Welsch, "Calculation of Gauss quadrature rules").

/// `(eigenvalue, last entry)`, the highest first. `beside[i]` joins rows `i` and `i + 1`, and is as long as
/// `diagonal`. `None` if the sweeps do not converge, as when squares of the entries overflow.
pub(super) fn last_entries(
    mut diagonal: Vec<f64>,
    mut beside: Vec<f64>,
) -> Option<Vec<(f64, f64)>> {
    let (n, d, e) = (diagonal.len(), &mut diagonal[..], &mut beside[..]);
    let mut row = vec![0.0; n];
    *row.last_mut()? = 1.0;
    let mut first = 0;
    for _ in 0..30 * n {
        let splits = |i: &usize| e[*i].abs() <= f64::EPSILON * (d[*i].abs() + d[i + 1].abs());
        let last = (first..n - 1).find(splits).unwrap_or(n - 1);
        if last > first {
            let block = first..=last;
            sweep(
                &mut d[block.clone()],
                &mut e[block.clone()],
                &mut row[block],
            );
        } else if first + 1 < n {
            first += 1;
        } else {
            let mut pairs: Vec<_> = diagonal.into_iter().zip(row).collect();
            pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
            return (pairs
                .iter()
                .all(|(value, entry)| (value + entry).is_finite()))
            .then_some(pairs);
        }
    }
    None
}

/// One sweep from the foot of an unreduced block to its head, with Wilkinson's shift.
fn sweep(d: &mut [f64], e: &mut [f64], row: &mut [f64]) {
    let last = d.len() - 1;
    let gap = (d[1] - d[0]) / (2.0 * e[0]);
    let mut pivot = d[last] - d[0] + e[0] / (gap + (gap * gap + 1.0).sqrt().copysign(gap));
    let (mut sin, mut cos, mut moved) = (1.0, 1.0, 0.0);
    for i in (0..last).rev() {
        let (bulge, kept) = (sin * e[i], cos * e[i]);
        let length = (bulge * bulge + pivot * pivot).sqrt();
        (e[i + 1], sin, cos) = (length, bulge / length, pivot / length);
        let below = d[i + 1] - moved;
        let turned = (d[i] - below) * sin + 2.0 * cos * kept;
        moved = sin * turned;
        (d[i + 1], pivot) = (below + moved, cos * turned - kept);
        (row[i], row[i + 1]) = (
            cos * row[i] - sin * row[i + 1],
            sin * row[i] + cos * row[i + 1],
        );
    }
    d[0] -= moved;
    (e[0], e[last]) = (pivot, 0.0);
}

#[cfg(test)]
mod tests {
    use super::last_entries;

    #[test]
    fn the_second_difference_matrix_has_its_closed_form() {
        for n in [1, 2, 3, 40] {
            let pairs = last_entries(vec![2.0; n], vec![1.0; n]).unwrap();
            assert_eq!(pairs.len(), n);
            for ((value, entry), k) in pairs.into_iter().zip(1..) {
                let angle = f64::from(k) * std::f64::consts::PI / (n + 1) as f64;
                assert!((value - 2.0 - 2.0 * angle.cos()).abs() < 1e-13);
                assert!((entry.abs() - (2.0 / (n + 1) as f64).sqrt() * angle.sin()).abs() < 1e-12);
            }
        }
    }

    #[test]
    fn a_split_matrix_keeps_its_blocks_apart() {
        let pairs = last_entries(vec![5.0, 1.0], vec![0.0, 7.0]);
        assert_eq!(pairs, Some(vec![(5.0, 0.0), (1.0, 1.0)]));
    }

    #[test]
    fn overflow_gives_no_answer() {
        assert_eq!(last_entries(vec![1e200; 3], vec![1e200; 3]), None);
    }
}
