//! The pages of the manual, so that their code runs as doc tests.

macro_rules! pages {
    ($($name:ident: $path:literal,)*) => {$(
        #[doc = include_str!(concat!("../../../", $path))]
        mod $name {}
    )*};
}

pages! {
    readme: "README.md",
    choosing_a_solver: "docs/choosing-a-solver.md",
    constraints: "docs/constraints.md",
    eigenproblems: "docs/eigenproblems.md",
    functions: "docs/functions.md",
    ica: "docs/ica.md",
    kernels: "docs/kernels.md",
    least_squares: "docs/least-squares.md",
    long_runs: "docs/long-runs.md",
    low_rank: "docs/low-rank.md",
    manifolds: "docs/manifolds.md",
    means: "docs/means.md",
    newton: "docs/newton.md",
    operations: "docs/operations.md",
    penalties: "docs/penalties.md",
    poses: "docs/poses.md",
    reduction: "docs/reduction.md",
    shapes: "docs/shapes.md",
    synchronization: "docs/synchronization.md",
    tutorial: "docs/tutorial.md",
    writing_a_manifold: "docs/writing-a-manifold.md",
    writing_a_problem: "docs/writing-a-problem.md",
    writing_a_solver: "docs/writing-a-solver.md",
}
