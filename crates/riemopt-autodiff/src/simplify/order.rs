//! The cheapest order in which to contract a network, by dynamic programming over subsets of its factors.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::graph::sort_axes;
use crate::graph::{Factor, Graph, Id, Labels, Level, Network, Op, UNIT};

/// The search takes 3ⁿ steps.
pub(crate) const MOST_FACTORS: usize = 6;

/// Writing an entry and reading it again costs about as much as this many multiplications.
const TRAFFIC: f64 = 8.0;

/// A product of constants is computed once for about this many evaluations.
const EVALUATIONS: f64 = 50.0;

/// One with more entries than this is kept only if it is far smaller than its factors. It would copy the user's data.
const KEPT: f64 = 262_144.0;

/// One or two factors with their labels numbered from the result's, and its number of axes.
type Key = (SmallVec<[(Id, Labels); 2]>, usize);

/// The contractions that have been built. Using one again costs nothing.
///
/// Each is stored with the labels of its key.
#[derive(Clone, Default)]
pub(super) struct Contractions(FxHashMap<Key, Factor>);

/// The best way to contract a subset.
#[derive(Clone)]
struct Choice {
    cost: f64,
    /// One of its two halves.
    half: usize,
    /// The result, if it exists already.
    known: Option<Factor>,
    level: Level,
}

impl Contractions {
    pub(super) fn contract(&mut self, graph: &mut Graph, mut network: Network) -> Id {
        let all = (1 << network.factors.len()) - 1;
        if network.factors.len() <= 2 && network.lengths.len() == network.rank && network.rank == 0
            || all == 0
        {
            let scale = std::mem::replace(&mut network.scale, 1.0);
            let product = network.build(graph);
            return Network::new(&graph[product].shape)
                .scaled(scale)
                .times(
                    graph,
                    product,
                    &(0..graph[product].shape.len() as u8).collect::<Labels>(),
                )
                .build(graph);
        }
        let search = Search::new(&network);
        let choices = search.choices(graph, self);
        let result = self.build(graph, &search, &choices, all);
        Network::new(&network.lengths[..network.rank])
            .scaled(network.scale)
            .times(graph, result.id, &result.labels)
            .build(graph)
    }

    fn build(
        &mut self,
        graph: &mut Graph,
        search: &Search<'_>,
        choices: &[Choice],
        subset: usize,
    ) -> Factor {
        let Choice { half, known, .. } = &choices[subset];
        if let Some(known) = known {
            return known.clone();
        }
        let parts: SmallVec<[Factor; 2]> = match half {
            0 => [search.network.factors[subset.ilog2() as usize].clone()]
                .into_iter()
                .collect(),
            _ => [*half, subset ^ half]
                .map(|half| self.build(graph, search, choices, half))
                .into(),
        };
        let (key, kept) = key(graph, &parts, search.kept(subset));
        // The axes keep their order, so that the result needs no transposing.
        let mut axes: Labels = (0..kept.len() as u8).collect();
        sort_axes(&mut axes, |&axis| kept[usize::from(axis)]);
        let labels: Labels = axes.iter().map(|&axis| kept[usize::from(axis)]).collect();
        let shape: SmallVec<[usize; 4]> = labels
            .iter()
            .map(|&label| search.network.lengths[usize::from(label)])
            .collect();
        let rename = |label: &u8| {
            axes.iter()
                .position(|axis| axis == label)
                .map_or(*label, |place| place as u8)
        };
        let times = |network: Network, (id, labels): &(Id, Labels)| {
            network.times(graph, *id, &labels.iter().map(rename).collect::<Labels>())
        };
        let id = key.0.iter().fold(Network::new(&shape), times).build(graph);
        self.0.insert(key, Factor { id, labels: axes });
        Factor { id, labels }
    }

    fn find(&self, graph: &Graph, parts: &[Factor], kept: u128) -> Option<Factor> {
        let (key, kept) = key(graph, parts, kept);
        let Factor { id, labels } = self.0.get(&key)?;
        Some(Factor {
            id: *id,
            labels: labels.iter().map(|&axis| kept[usize::from(axis)]).collect(),
        })
    }
}

/// A form that does not depend on the names of the labels, and the labels of its result.
fn key(graph: &Graph, parts: &[Factor], kept: u128) -> (Key, Labels) {
    let is_kept = |label: u8| label != UNIT && kept >> label & 1 == 1;
    let mut parts: SmallVec<[Factor; 2]> = parts.into();
    for part in &mut parts {
        if matches!(&graph[part.id].op, Op::Constant(constant) if constant.0.is_symmetric) {
            sort_axes(&mut part.labels, |&label| !is_kept(label));
        }
    }
    parts.sort_by_key(|part| part.id);
    let mut order = Labels::new();
    for wanted in [true, false] {
        for &label in parts.iter().flat_map(|part| &part.labels) {
            if label != UNIT && is_kept(label) == wanted && !order.contains(&label) {
                order.push(label);
            }
        }
    }
    let rename = |label: &u8| {
        order
            .iter()
            .position(|other| other == label)
            .map_or(UNIT, |place| place as u8)
    };
    let factors = parts
        .iter()
        .map(|part| (part.id, part.labels.iter().map(rename).collect()))
        .collect();
    order.retain(|label| is_kept(*label));
    ((factors, order.len()), order)
}

struct Search<'a> {
    network: &'a Network,
    /// The labels of each subset.
    masks: Vec<u128>,
}

impl<'a> Search<'a> {
    fn new(network: &'a Network) -> Self {
        let mut masks = vec![0; 1 << network.factors.len()];
        for subset in 1..masks.len() {
            masks[subset] = masks[subset & (subset - 1)]
                | network.factors[subset.trailing_zeros() as usize].mask();
        }
        Self { network, masks }
    }

    /// The labels of a subset that the result or the other factors need.
    fn kept(&self, subset: usize) -> u128 {
        self.masks[subset]
            & (self.masks[self.masks.len() - 1 - subset] | ((1 << self.network.rank) - 1))
    }

    fn size(&self, mut mask: u128) -> f64 {
        let mut size = 1.0;
        while mask != 0 {
            size *= self.network.lengths[mask.trailing_zeros() as usize] as f64;
            mask &= mask - 1;
        }
        size
    }

    fn choices(&self, graph: &Graph, built: &Contractions) -> Vec<Choice> {
        let none = Choice {
            cost: f64::INFINITY,
            half: 0,
            known: None,
            level: Level::Constant,
        };
        let mut choices = vec![none; self.masks.len()];
        for (index, factor) in self.network.factors.iter().enumerate() {
            let (mask, kept) = (factor.mask(), self.kept(1 << index));
            let known = if mask == kept {
                Some(factor.clone())
            } else {
                built.find(graph, std::slice::from_ref(factor), kept)
            };
            choices[1 << index] = Choice {
                cost: 0.0,
                half: 0,
                known,
                level: graph[factor.id].level,
            };
        }
        for subset in (1..choices.len()).filter(|subset| !subset.is_power_of_two()) {
            let (kept, mut half) = (self.kept(subset), subset & (subset - 1));
            let (others, size) = (half, self.size(kept));
            while half != 0 {
                let (a, b) = (&choices[half], &choices[subset ^ half]);
                let known = a
                    .known
                    .clone()
                    .zip(b.known.clone())
                    .and_then(|(a, b)| built.find(graph, &[a, b], kept));
                let level = a.level.max(b.level);
                let larger = (self.size(self.kept(half))).max(self.size(self.kept(subset ^ half)));
                let is_kept =
                    level == Level::Constant && size <= larger.min(KEPT.max(larger / 8.0));
                let once = if is_kept { EVALUATIONS } else { 1.0 };
                let own = (self.work(graph, [half, subset ^ half], kept) + TRAFFIC * size) / once;
                let cost = if known.is_some() {
                    0.0
                } else {
                    a.cost + b.cost + own
                };
                if cost < choices[subset].cost || choices[subset].half == 0 {
                    choices[subset] = Choice {
                        cost,
                        half,
                        known,
                        level,
                    };
                }
                half = (half - 1) & others;
            }
        }
        choices
    }

    /// The multiplications for two halves, and the reading of them.
    fn work(&self, graph: &Graph, halves: [usize; 2], kept: u128) -> f64 {
        let [a, b] = halves.map(|half| self.kept(half));
        for (half, own, other) in [(halves[0], a, b), (halves[1], b, a)] {
            let sparse = graph
                .sparse_work(self.network.factors[half.ilog2() as usize].id)
                .filter(|_| half.is_power_of_two());
            let is_plain =
                own.count_ones() == 2 && (own & other).count_ones() == 1 && own & other & kept == 0;
            if let Some(work) = sparse.filter(|_| is_plain) {
                return work as f64 * self.size(other & !own);
            }
        }
        self.size(a | b) + 0.5 * TRAFFIC * (self.size(a) + self.size(b))
    }
}
