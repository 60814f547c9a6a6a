//! The pages of the manual, so that their code runs as doc tests.

macro_rules! pages {
    ($($name:ident: $path:literal,)*) => {$(
        #[doc = include_str!(concat!("../../../", $path))]
        mod $name {}
    )*};
}

pages! {
    readme: "README.md",
    eigenproblems: "docs/eigenproblems.md",
    kernels: "docs/kernels.md",
    tutorial: "docs/tutorial.md",
    constraints: "docs/constraints.md",
    long_runs: "docs/long-runs.md",
    writing_a_problem: "docs/writing-a-problem.md",
    newton: "docs/newton.md",
    synchronization: "docs/synchronization.md",
    shapes: "docs/shapes.md",
}
