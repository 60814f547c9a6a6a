//! The closed curves of the experiments: generated, or from a file.

use std::collections::HashMap;
use std::f64::consts::TAU;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use ndarray::{Array2, Ix3};
use rand::RngExt;
use riemopt::shape::Curve;
use riemopt_reproduce::{Options, rng};

pub(super) struct Data {
    pub(super) description: String,
    pub(super) curves: Vec<Curve>,
    pub(super) labels: Option<Vec<String>>,
}

/// Without `--full`, the classes and the members of each.
const QUICK: (usize, usize) = (8, 5);

pub(super) fn load(options: &Options) -> Result<Data> {
    if let Some(path) = &options.data {
        return read(path, options.full);
    }
    let (classes, members) = options.pick(QUICK, (70, 20));
    let all = || (0..classes).flat_map(|class| (0..members).map(move |member| (class, member)));
    Ok(Data {
        description: format!(
            "{classes} generated classes of {members} lobed contours, with 100 points each"
        ),
        curves: all()
            .map(|(class, member)| leaf(class, member, 100))
            .collect::<Result<_>>()?,
        labels: Some(all().map(|(class, _)| class.to_string()).collect()),
    })
}

/// A contour with the lobes of its class, each moved and stretched, in a random pose.
pub(super) fn leaf(class: usize, member: usize, points: usize) -> Result<Curve> {
    let (mut of_class, mut own) = (rng(class as u64), rng(((class + 1) * 1000 + member) as u64));
    let count = 3 + class % 4;
    let lobes: Vec<[f64; 3]> = (0..count)
        .map(|k| {
            let place = k as f64 + of_class.random_range(-0.3..0.3) + own.random_range(-0.12..0.12);
            let height = of_class.random_range(0.3..1.8) * own.random_range(0.75..1.25);
            [
                TAU * place / count as f64,
                height,
                of_class.random_range(10.0..50.0),
            ]
        })
        .collect();
    let [start, turn] = [(); 2].map(|()| own.random_range(0.0..TAU));
    let fine = Array2::from_shape_fn((4000, 2), |(k, axis)| {
        let angle = start + TAU * k as f64 / 4000.0;
        let lobe = |[place, height, sharpness]: &[f64; 3]| {
            height * (sharpness * ((angle - place).cos() - 1.0)).exp()
        };
        let radius = 1.0 + lobes.iter().map(lobe).sum::<f64>();
        radius * [f64::cos, f64::sin][axis](angle + turn)
    });
    Ok(Curve::closed(&fine)?.resampled(points)?)
}

/// The labels of `NAME.npy` are in `NAME_labels.csv`, if there is such a file.
fn read(path: &Path, full: bool) -> Result<Data> {
    let name = path.display();
    let stack = riemopt_io::read_array(path)?.into_dimensionality::<Ix3>();
    let stack = stack.with_context(|| format!("{name} must hold curves × points × coordinates"))?;
    let (count, _, dimension) = stack.dim();
    ensure!(
        count >= 2 && dimension >= 2,
        "{name} must hold at least two curves, in at least two dimensions"
    );
    let stem = path.file_stem().unwrap_or_default().display();
    let beside = path.with_file_name(format!("{stem}_labels.csv"));
    let labels = beside
        .exists()
        .then(|| riemopt_io::read_labels(&beside, count))
        .transpose()?;
    let chosen: Vec<usize> = match &labels {
        _ if full => (0..count).collect(),
        Some(labels) => first_members(labels),
        None => (0..count)
            .step_by(count.div_ceil(QUICK.0 * QUICK.1))
            .collect(),
    };
    let curve = |&k: &usize| {
        Curve::closed(&stack.index_axis(ndarray::Axis(0), k))
            .with_context(|| format!("{name}: curve {k}"))
    };
    Ok(Data {
        description: format!("{} of the {count} contours of {name}", chosen.len()),
        curves: chosen.iter().map(curve).collect::<Result<_>>()?,
        labels: labels.map(|labels| chosen.iter().map(|&k| labels[k].clone()).collect()),
    })
}

/// The first few members of the first few classes.
fn first_members(labels: &[String]) -> Vec<usize> {
    let mut members = HashMap::new();
    let is_chosen = |&k: &usize| {
        let has_room = members.len() < QUICK.0 || members.contains_key(&labels[k]);
        has_room
            && *members
                .entry(&labels[k])
                .and_modify(|n| *n += 1)
                .or_insert(1)
                <= QUICK.1
    };
    (0..labels.len()).filter(is_chosen).collect()
}
