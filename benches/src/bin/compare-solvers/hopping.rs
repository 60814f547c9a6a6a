//! Thomson's problem, by one descent and by basin hopping.

use riemopt::prelude::*;

const CHARGES: usize = 100;

pub(crate) fn run(seeds: u64) -> anyhow::Result<()> {
    let (i, j): (Vec<_>, Vec<_>) = (0..CHARGES)
        .flat_map(|i| (0..i).map(move |j| (i, j)))
        .unzip();
    let charges = Oblique::new(3, CHARGES)?;
    let energy = Traced::new(&charges, |x| {
        (1.0 / (2.0 - 2.0 * x.t().dot(x).entries(&i, &j)).sqrt()).sum()
    })?;
    println!(
        "| seed | one descent | hopping | found in descent | gradients | end |\n|--:|--:|--:|--:|--:|---|"
    );
    for seed in 0..seeds {
        let start = charges.random_point(&mut StdRng::seed_from_u64(seed));
        let found = BasinHopping::new(Lbfgs::new())
            .seed(seed)
            .history(true)
            .minimize(&energy, start)?;
        let (first, lowest) = (found.history[1].cost, found.cost);
        let when = found
            .history
            .iter()
            .take_while(|record| record.cost > lowest + 1e-6)
            .count();
        let (gradients, end) = (found.counts.gradients, found.stop_reason);
        println!("| {seed} | {first:.4} | {lowest:.4} | {when} | {gradients} | {end} |");
    }
    Ok(())
}
