//! The checked measurements, between numbered nodes.

use ndarray::Array2;
use riemopt_core::{Error, Result};

use super::measurement::Motion;
use super::part::Link;
use super::{PoseMeasurement, information};
use crate::edges::Sets;

/// The node that priors and fixed poses refer to. The poses follow it by their ids, and then the landmarks.
pub(super) const WORLD: usize = 0;

pub(super) struct Record<'a> {
    pub(super) ends: [usize; 2],
    pub(super) motion: Motion,
    pub(super) kappa: f64,
    pub(super) tau: f64,
    pub(super) is_trusted: bool,
    pub(super) source: &'a PoseMeasurement,
}

pub(super) struct Graph<'a> {
    pub(super) d: usize,
    pub(super) ids: Vec<u64>,
    pub(super) landmark_ids: Vec<u64>,
    pub(super) records: Vec<Record<'a>>,
    /// The measurements whose information is not definite.
    pub(super) indefinite: Vec<usize>,
    /// Where each node is taken to be, unless measurements say more.
    pub(super) guesses: Vec<Motion>,
    pub(super) is_fixed: Vec<bool>,
}

/// The links of one connected part, between its own numbers.
pub(super) struct Piece {
    pub(super) nodes: Vec<usize>,
    pub(super) links: Vec<Link>,
    /// The pose of its first node.
    pub(super) anchor: Motion,
}

fn sorted(ids: impl Iterator<Item = u64>) -> Vec<u64> {
    let mut ids: Vec<_> = ids.collect();
    ids.sort_unstable();
    ids.dedup();
    ids
}

impl<'a> Graph<'a> {
    pub(super) fn new(measurements: &'a [PoseMeasurement], trusts_odometry: bool) -> Result<Self> {
        let first = measurements
            .first()
            .ok_or_else(|| Error::invalid("the number of measurements", 0, "at least 1"))?;
        let d = first.translation.len();
        Error::require(d == 2 || d == 3, "the dimension", d, "2 or 3")?;
        let ids = sorted(
            measurements
                .iter()
                .flat_map(|m| m.from.into_iter().chain(m.rotation.as_ref().map(|_| m.to))),
        );
        let landmark_ids = sorted(
            measurements
                .iter()
                .map(|m| m.to)
                .filter(|id| ids.binary_search(id).is_err()),
        );
        let count = 1 + ids.len() + landmark_ids.len();
        let (guesses, mut is_fixed) = (vec![Motion::IDENTITY; count], vec![false; count]);
        is_fixed[WORLD] = true;
        let mut graph = Self {
            d,
            ids,
            landmark_ids,
            records: Vec::new(),
            indefinite: Vec::new(),
            guesses,
            is_fixed,
        };
        let mut has_odometry = vec![false; count];
        for (index, source) in measurements.iter().enumerate() {
            let blame = |error: Error| error.in_item("measurement", index);
            let motion =
                Motion::checked(d, source.rotation.as_ref(), &source.translation).map_err(blame)?;
            let order = if source.rotation.is_some() {
                d * (d + 1) / 2
            } else {
                d
            };
            let weights = match &source.information {
                Some(matrix) => information::weights(matrix, d, order),
                None => information::weights(&Array2::eye(order), d, order),
            };
            let (kappa, tau, is_definite) = weights.map_err(blame)?;
            graph.indefinite.extend((!is_definite).then_some(index));
            let ends = [source.from, Some(source.to)]
                .map(|id| id.and_then(|id| graph.node(id)).unwrap_or(WORLD));
            let is_odometry = trusts_odometry
                && source.rotation.is_some()
                && ends[0].abs_diff(ends[1]) == 1
                && !std::mem::replace(&mut has_odometry[ends[0].min(ends[1])], true);
            let is_trusted = source
                .is_trusted
                .unwrap_or(is_odometry || source.from.is_none());
            graph.records.push(Record {
                ends,
                motion,
                kappa,
                tau,
                is_trusted,
                source,
            });
        }
        Ok(graph)
    }

    pub(super) fn node(&self, id: u64) -> Option<usize> {
        let landmark = || Some(self.ids.len() + self.landmark_ids.binary_search(&id).ok()?);
        Some(1 + self.ids.binary_search(&id).ok().or_else(landmark)?)
    }

    /// The nodes that these records connect. Fixed ones belong to the world.
    pub(super) fn sets(&self, records: &[usize]) -> Sets {
        let fixed = (0..self.is_fixed.len())
            .filter(|&node| self.is_fixed[node])
            .map(|node| [WORLD, node]);
        let records = records
            .iter()
            .map(|&k| &self.records[k])
            .filter(|record| record.kappa + record.tau > 0.0);
        Sets::new(
            self.is_fixed.len(),
            records.map(|record| record.ends).chain(fixed),
        )
    }

    /// The connected parts of these records, without the fixed nodes.
    pub(super) fn pieces(&self, records: &[usize]) -> Vec<Piece> {
        let (mut sets, mut pieces) = (self.sets(records), Vec::<Piece>::new());
        let mut places = vec![(0, 0); self.is_fixed.len()];
        for node in (0..places.len()).filter(|&node| node == WORLD || !self.is_fixed[node]) {
            let piece = if sets.root(node) == node {
                pieces.len()
            } else {
                places[sets.root(node)].0
            };
            if piece == pieces.len() {
                pieces.push(Piece {
                    nodes: Vec::new(),
                    links: Vec::new(),
                    anchor: self.guesses[node],
                });
            }
            places[node] = (piece, pieces[piece].nodes.len());
            pieces[piece].nodes.push(node);
        }
        // Map coordinates are large, so the world's origin moves to a point that the graph touches.
        let tie = records
            .iter()
            .map(|&k| &self.records[k])
            .find_map(|record| {
                match record.ends.into_iter().find(|&node| self.is_fixed[node])? {
                    WORLD => Some(record.motion.translation),
                    node => Some(self.guesses[node].translation),
                }
            });
        pieces[WORLD].anchor.translation = tie.unwrap_or_default();
        let inward = pieces[WORLD].anchor.inverse();
        for record in records
            .iter()
            .map(|&k| &self.records[k])
            .filter(|record| record.kappa + record.tau > 0.0)
        {
            let [from, to] = record
                .ends
                .map(|node| self.is_fixed[node].then(|| inward.then(self.guesses[node])));
            let (start, end) = (
                from.map_or(record.motion, |from| from.then(record.motion)),
                to.unwrap_or(Motion::IDENTITY),
            );
            pieces[places[record.ends[0]].0].links.push(Link {
                ends: record.ends.map(|node| places[node].1),
                rotation: to.map_or(start, |to| start.then(to.inverse())).rotation,
                arms: [start.translation, end.translation],
                kappa: record.kappa,
                tau: record.tau,
            });
        }
        pieces
    }
}

impl Record<'_> {
    /// Its term in the chordal cost.
    pub(super) fn cost(&self, poses: &[Motion]) -> f64 {
        let (expected, found) = (poses[self.ends[0]].then(self.motion), poses[self.ends[1]]);
        let gap = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
        self.kappa
            * gap(
                expected.rotation.as_flattened(),
                found.rotation.as_flattened(),
            )
            + self.tau * gap(&expected.translation, &found.translation)
    }
}
