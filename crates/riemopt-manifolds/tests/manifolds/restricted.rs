//! The manifolds that restrict another by a subspace, a trace, a determinant or sums, and the
//! tensors: the suite at every small size, long walks and bad input.

use ndarray::{Array2, Array3, array};
use riemopt_core::{Conformance, Distance, Geometry, Manifold};
use riemopt_linalg::sprs::{CsMat, TriMat};
use riemopt_linalg::{Complex64, Scalar, dense};
use riemopt_manifolds::*;
use riemopt_testing::assert_refused;

use crate::catalogue::{conforms, endures, invariant, least_singular_value, refused, shapes};
use crate::support::{gap, passes, rng};

#[test]
fn spheres_of_matrices_and_subspaces_conform() {
    for (n, p) in shapes() {
        let columns = dense::gaussian((n, p), &mut rng(1));
        conforms(MatrixSphere::new(n, p));
        conforms(SubspaceSphere::within(&columns));
        if p < n {
            conforms(SubspaceSphere::orthogonal_to(&columns));
        }
    }
    let columns = dense::gaussian((18, 2), &mut rng(1));
    conforms(MatrixSphere::complex(2, 3));
    conforms(SubspaceSphere::complex_within(&columns));
    conforms(SubspaceSphere::complex_orthogonal_to(&columns));
    // A repeated column adds nothing, and a short one counts.
    let columns = array![[1.0, 2.0, 0.0], [1.0, 2.0, 0.0], [0.0, 0.0, 1e-30]];
    assert_eq!(SubspaceSphere::within(&columns).unwrap().dimension(), 1);
}

#[test]
fn matrices_of_determinant_1_conform() {
    for n in 1..=4 {
        conforms(SpecialSpd::new(n));
        conforms(SpecialSpd::complex(n));
    }
    let (identity, stretch) = (Array2::eye(2), array![[4.0, 0.0], [0.0, 0.25]]);
    let distance = SpecialSpd::new(2)
        .unwrap()
        .distance(&identity, &stretch)
        .unwrap();
    assert!((distance - 2_f64.sqrt() * 4_f64.ln()).abs() < 1e-14);
}

#[test]
fn semidefinite_matrices_conform() {
    let adjoint = |a: &Array2<Complex64>| a.t().mapv(|entry| entry.conj());
    for (n, k) in shapes() {
        let unit_trace = Spectrahedron::new(n, k).unwrap();
        // On a compact manifold the suite walks half as far again as the room that it is given.
        let room = |y: &Array2<f64>| 0.5 * least_singular_value(y);
        let suite = Conformance::new(&unit_trace)
            .gradients(invariant)
            .room(room);
        passes(&unit_trace, suite.exponential().logarithm().distance());

        let cone = FixedRankPsd::complex(n, k).unwrap();
        let suite = Conformance::new(&cone)
            .gradients(|y, g| *g = (g.dot(&adjoint(y)) + y.dot(&adjoint(g))).dot(y))
            .room(|y| {
                let mut values = vec![0.0; k];
                dense::singular_values(y, &mut values).unwrap();
                values[k - 1]
            });
        passes(&cone, suite.exponential().logarithm().distance());
    }
    endures(&Spectrahedron::new(18, 2).unwrap());
    let cone = FixedRankPsd::complex(5, 2).unwrap();
    let y = cone.random_point(&mut rng(1));
    let turn = Orthogonal::complex(2).unwrap().random_point(&mut rng(2));
    assert!(cone.distance(&y, &y.dot(&turn)).unwrap() < 1e-14);
}

#[test]
fn an_elliptope_of_high_rank_conforms() {
    let elliptope = Elliptope::new(30, 13).unwrap();
    let suite = Conformance::new(&elliptope).gradients(invariant);
    passes(&elliptope, suite.room(least_singular_value).exponential());
    // The tangent vectors at I are the symmetric matrices with a zero diagonal.
    let (full, z) = (
        Elliptope::new(20, 20).unwrap(),
        dense::gaussian((20, 20), &mut rng(1)),
    );
    let mut exact: Array2<f64> = 0.5 * (&z + &z.t());
    exact.diag_mut().fill(0.0);
    assert!(gap(&full.project(&Array2::eye(20), &z).unwrap(), &exact) < 1e-10);
}

#[test]
fn doubly_stochastic_and_essential_matrices_conform() {
    for n in [1, 2, 3, 4, 7] {
        let manifold = DoublyStochastic::new(n).unwrap();
        let room = |x: &Array2<f64>| 2.0 * x.fold(1.0, |least, &entry| entry.min(least)).sqrt();
        passes(&manifold, Conformance::new(&manifold).room(room));
    }
    endures(&DoublyStochastic::new(4).unwrap());
    let essential = Essential::new();
    passes(&essential, Conformance::new(&essential));
    endures(&essential);
}

#[test]
fn tensors_conform() {
    for (shape, ranks) in [
        ([1, 1, 1], [1, 1, 1]),
        ([3, 4, 2], [1, 1, 1]),
        ([3, 2, 4], [2, 2, 1]),
        ([4, 5, 6], [2, 3, 4]),
        ([18, 3, 2], [2, 3, 2]),
    ] {
        let tensors = Tucker::new(shape, ranks).unwrap();
        passes(&tensors, Conformance::new(&tensors));
    }
    endures(&Tucker::new([18, 3, 2], [2, 2, 2]).unwrap());
}

/// A Hermitian ring with chords, whose factor fills in.
fn ring<T: Scalar>(n: usize) -> CsMat<T> {
    let (mut b, link) = (TriMat::new((n, n)), T::from_parts(-0.8, 0.5));
    for i in 0..n {
        b.add_triplet(i, i, T::from(5.0 + i as f64 / n as f64));
        for j in [(i + 1) % n, (i + 7) % n] {
            b.add_triplet(i, j, link);
            b.add_triplet(j, i, link.conj());
        }
    }
    b.to_csr()
}

#[test]
fn a_sparse_b_gives_the_geometry_of_the_dense_one() {
    conforms(GeneralizedStiefel::sparse(&ring(20), 2));
    conforms(GeneralizedGrassmann::sparse(&ring(20).to_csc(), 2));
    for b in [ring::<Complex64>(60), ring(60).to_csc()] {
        let mut full = Array2::zeros(b.shape());
        b.iter().for_each(|(entry, index)| full[index] = *entry);
        let sparse = GeneralizedStiefel::complex_sparse(&b, 3).unwrap();
        let dense = GeneralizedStiefel::complex(&full, 3).unwrap();
        let (x, g) = (
            sparse.random_point(&mut rng(1)),
            dense.random_point(&mut rng(2)),
        );
        let [found, exact] = [&sparse, &dense].map(|m| m.riemannian_gradient(&x, &g).unwrap());
        assert!(gap(&found, &exact) < 1e-14);
    }
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let (ones, axis) = (Array2::<f64>::ones((2, 2)), array![[1.0], [0.0]]);
    refused(MatrixSphere::new(2, 2), ones.clone(), "its norm differs");
    refused(MatrixSphere::new(2, 0), ones.clone(), "n is 0");
    refused(
        SubspaceSphere::within(&axis),
        array![1.0, 1.0],
        "outside the subspace",
    );
    assert_refused(SubspaceSphere::within(&(0.0 * &axis)), "rank at least 1");
    assert_refused(
        SubspaceSphere::orthogonal_to(&Array2::eye(2)),
        "rank of the columns is 2",
    );
    refused(
        SpecialSpd::new(2),
        Array2::from_diag_elem(2, 2.0),
        "its determinant is",
    );
    refused(Spectrahedron::new(2, 2), Array2::eye(2), "has norm");
    refused(DoublyStochastic::new(2), Array2::eye(2), "is 0");
    refused(
        DoublyStochastic::new(2),
        array![[0.25, 0.75], [0.25, 0.75]],
        "column 0 sums",
    );
    refused(
        DoublyStochastic::new(2),
        array![[1.0, 1e-40], [1e-40, 1.0]],
        "separate blocks",
    );
    refused(Ok(Essential::new()), Array2::eye(3), "singular values");
    assert_refused(Tucker::new([5; 3], [3, 2, 1]), "mode 0: the rank is 3");
    let flat = (
        Array3::ones([2; 3]),
        Array2::eye(2),
        Array2::eye(2),
        Array2::eye(2),
    );
    refused(Tucker::new([2; 3], [2; 3]), flat, "lower rank in mode 0");
    let lower = CsMat::new((2, 2), vec![0, 1, 3], vec![0, 0, 1], vec![2.0, 1.0, 2.0]);
    assert_refused(GeneralizedStiefel::sparse(&lower, 1), "does not mirror");
    assert_refused(
        GeneralizedGrassmann::sparse(&ring::<f64>(20).map(|b| -b), 1),
        "pivot",
    );
}
