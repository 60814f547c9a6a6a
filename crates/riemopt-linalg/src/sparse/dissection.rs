//! Nested dissection (Karypis and Kumar, "A fast and high quality multilevel scheme for partitioning
//! irregular graphs").

use faer::dyn_stack::StackReq;
use faer::sparse::linalg::cholesky::simplicial;
use feral_metis::{CscPattern, MetisOptions, metis_order_full};

use super::pattern::Pattern;
use crate::backend::stack::with_heap;
use crate::check::Check;

/// Where each vertex goes, and the operations of a factorization in that order. `graph` holds each
/// edge once.
pub(super) fn dissect(check: Check, graph: &Pattern) -> Option<(Vec<u32>, f64)> {
    let n = graph.order();
    i32::try_from(2 * graph.len()).ok()?;
    let both_ways = graph.entries().flat_map(|[i, j, _]| [[i, j, 0], [j, i, 0]]);
    // Grouping twice sorts the neighbours.
    let unsorted = Pattern::group(n, both_ways).0;
    let sorted = Pattern::group(n, unsorted.entries().map(|[i, j, _]| [j, i, 0])).0;
    let starts = (0..n).map(|j| sorted.line(j).start).chain([sorted.len()]);
    let starts: Vec<_> = starts.map(|start| start as i32).collect();
    let neighbours: Vec<_> = sorted.indices().iter().map(|i| *i as i32).collect();
    // On grids, fewer trials and larger leaves save a third of the time and leave the fill as it is.
    let options = MetisOptions {
        niparts: 2,
        nd_to_amd_switch: 600,
        ..Default::default()
    };
    let (order, ..) =
        metis_order_full(&CscPattern::new(n, &starts, &neighbours)?, &options).ok()?;

    let mut places = vec![0; n];
    (0..)
        .zip(order)
        .for_each(|(place, vertex)| places[vertex as usize] = place);
    let upper = graph.entries().map(|[i, j, _]| {
        let (i, j) = (places[i as usize], places[j as usize]);
        [i.max(j), i.min(j), 0]
    });
    let (upper, mut parents, mut counts) = (Pattern::group(n, upper).0, vec![0; n], vec![0; n]);
    with_heap(check, StackReq::new::<u32>(n).array(4), |stack| {
        simplicial::prefactorize_symbolic_cholesky(
            &mut parents,
            &mut counts,
            upper.columns(),
            stack,
        );
    })
    .ok()?;
    Some((
        places,
        counts.iter().map(|count| f64::from(*count).powi(2)).sum(),
    ))
}
