//! The poses of a file.

use std::collections::HashSet;

use riemopt_core::{Error, Result};
use riemopt_io::PoseGraph;

use super::routine::Place;
use super::{PoseMeasurement, Poses, Trajectory};

impl Poses {
    /// Solves the graph of a g2o or TORO file, with its priors, landmarks and `FIX` records.
    ///
    /// The measurements are its edges, then its sightings, then its priors. A part that nothing else holds keeps its first
    /// pose at that pose's vertex.
    pub fn compute_file(&self, file: &PoseGraph) -> Result<Trajectory> {
        let edges = file.edges.iter().map(|edge| {
            let measurement = PoseMeasurement::relative(
                edge.from,
                edge.to,
                edge.rotation.clone(),
                edge.translation.clone(),
            );
            (measurement, &edge.information, edge.line)
        });
        let sightings = file.sightings.iter().map(|seen| {
            (
                PoseMeasurement::sighting(seen.from, seen.to, seen.position.clone()),
                &seen.information,
                seen.line,
            )
        });
        let priors = file.priors.iter().map(|prior| {
            (
                PoseMeasurement::prior(prior.id, prior.rotation.clone(), prior.translation.clone()),
                &prior.information,
                prior.line,
            )
        });
        let all = edges.chain(sightings).chain(priors);
        let (measurements, lines): (Vec<_>, Vec<_>) = all
            .map(|(measurement, information, line)| {
                (measurement.information(information.clone()), line)
            })
            .unzip();

        let measured: HashSet<u64> = measurements
            .iter()
            .flat_map(|each| each.from.into_iter().chain([each.to]))
            .collect();
        let fixed: HashSet<u64> = file.fixed.iter().copied().collect();
        let place = |id, rotation, translation| Place {
            id,
            rotation,
            translation,
            is_fixed: fixed.contains(&id),
        };
        let poses = file.vertices.iter().map(|vertex| {
            place(
                vertex.id,
                Some(vertex.rotation.clone()),
                vertex.translation.clone(),
            )
        });
        let landmarks = file
            .landmarks
            .iter()
            .map(|landmark| place(landmark.id, None, landmark.position.clone()));
        let (mut places, orphans): (Vec<_>, Vec<_>) = poses
            .chain(landmarks)
            .partition(|place| measured.contains(&place.id));
        let placed: HashSet<u64> = places.iter().map(|place| place.id).collect();
        let mut unplaced: Vec<_> = file
            .fixed
            .iter()
            .copied()
            .filter(|id| measured.contains(id) && !placed.contains(id))
            .collect();
        if unplaced.len() == 1 && fixed.len() == 1 {
            places.extend(unplaced.pop().map(|id| {
                place(
                    id,
                    Some(ndarray::Array2::eye(file.dimension)),
                    ndarray::Array1::zeros(file.dimension),
                )
            }));
        }

        let mut routine = self.clone();
        routine.places.splice(0..0, places);
        let found =
            routine.compute_naming(&measurements, &|index| format!("line {}", lines[index]));
        let mut found = found.map_err(|error| match error {
            Error::Item {
                what: "measurement",
                index,
                cause,
            } => cause.in_item("line", lines[index]),
            other => other,
        })?;
        let warnings = &mut found.solution.warnings;
        warnings.extend(orphans.first().map(|first| {
            format!(
                "{} vertices are in no measurement and stay as they are, the first with id {}.",
                orphans.len(),
                first.id
            )
        }));
        warnings.extend(
            unplaced
                .first()
                .map(|id| format!("FIX does not hold {id}, which has no vertex to say where.")),
        );
        Ok(found)
    }
}
