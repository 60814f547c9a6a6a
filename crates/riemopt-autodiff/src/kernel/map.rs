//! Fused entrywise operations, with a reduction at the end.
//!
//! The arrays are cut into tiles. Each instruction is a vectorized loop over a tile, whose intermediates
//! stay in the first-level cache.

use std::sync::Arc;

use riemopt_linalg::scratch;
use riemopt_linalg::vector::vectorized;
use smallvec::SmallVec;

use super::nest::offset;
use super::{Inputs, Kernel, Nest};

/// It writes the register of its own number, and reads earlier ones.
#[derive(Clone, Copy)]
pub(crate) enum Instruction {
    Load(usize),
    Fill(f64),
    /// `αa + β`.
    Affine(f64, usize, f64),
    /// `αa + βb`.
    Add(f64, usize, f64, usize),
    /// `αab`.
    Multiply(f64, usize, usize),
    /// The same, but zero if a factor is, whatever the other.
    Absorb(f64, usize, usize),
    Call(fn([&[f64]; 3], &mut [f64]), [usize; 3]),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fold {
    Sum,
    Max,
}

pub(crate) struct Map {
    /// At least two loops.
    nest: Nest,
    /// The last register is the result.
    code: Arc<[Instruction]>,
    /// `None` if every entry of the output is written once.
    fold: Option<Fold>,
    /// The rows and columns of a tile, in the last two loops.
    tile: (usize, usize),
}

/// One tile of an array.
#[derive(Clone, Copy)]
struct Tile {
    start: usize,
    rows: usize,
    columns: usize,
    down: usize,
    right: usize,
}

impl Tile {
    #[inline(always)]
    fn is_contiguous(self) -> bool {
        (self.right == 1 || self.columns == 1) && (self.rows == 1 || self.down == self.columns)
    }
}

impl Map {
    pub(crate) fn new(nest: Nest, code: Arc<[Instruction]>, fold: Fold) -> Self {
        let inner = nest.lengths.len() - 1;
        let room = if code.len() <= 8 { 512 } else { 256 };
        let columns = nest.lengths[inner].min(room);
        let reduces = nest
            .lengths
            .iter()
            .zip(&nest.out)
            .any(|(&length, &step)| length > 1 && step == 0);
        Self {
            tile: (nest.lengths[inner - 1].min(room / columns), columns),
            fold: reduces.then_some(fold),
            nest,
            code,
        }
    }

    #[inline(always)]
    fn run_tiles(&self, inputs: &Inputs<'_>, registers: &mut [f64], out: &mut [f64]) {
        let (outer, room) = (self.nest.lengths.len() - 2, self.tile.0 * self.tile.1);
        let (height, width) = (self.nest.lengths[outer], self.nest.lengths[outer + 1]);
        let mut is_first = true;
        self.nest.for_each(
            outer,
            #[inline(always)]
            |counter| {
                // Columns are outside, so that a sum over the rows stays in cache.
                for left in (0..width).step_by(self.tile.1) {
                    for top in (0..height).step_by(self.tile.0) {
                        let (rows, columns) =
                            (self.tile.0.min(height - top), self.tile.1.min(width - left));
                        let tile = |start: usize, steps: &[usize]| {
                            let (down, right) = (steps[outer], steps[outer + 1]);
                            Tile {
                                start: start + offset(steps, counter) + top * down + left * right,
                                rows,
                                columns,
                                down,
                                right,
                            }
                        };
                        let (len, target) = (rows * columns, tile(0, &self.nest.out));
                        let is_direct = self.fold.is_none() && target.is_contiguous();
                        let (mut sources, mut rest) =
                            (SmallVec::<[&[f64]; 64]>::new(), &mut registers[..]);
                        for (index, &instruction) in self.code.iter().enumerate() {
                            let register;
                            (register, rest) = rest.split_at_mut(room);
                            let is_result = is_direct && index + 1 == self.code.len();
                            let own = if is_result {
                                &mut out[target.start..][..len]
                            } else {
                                &mut register[..len]
                            };
                            match instruction {
                                Instruction::Load(operand) => {
                                    let (array, strides) =
                                        (inputs.get(operand), &self.nest.inputs[operand]);
                                    let source = tile(strides.start, &strides.steps);
                                    if source.is_contiguous() && !is_result {
                                        sources.push(&array[source.start..][..len]);
                                        continue;
                                    }
                                    gather(array, source, own);
                                }
                                Instruction::Fill(value) if is_first || is_result => {
                                    own.fill(value)
                                }
                                _ => execute(instruction, &sources, own),
                            }
                            sources.push(&register[..len]);
                        }
                        if !is_direct {
                            store(sources[self.code.len() - 1], target, self.fold, out);
                        }
                        is_first = false;
                    }
                }
            },
        );
    }
}

impl Kernel for Map {
    fn run(&self, inputs: &Inputs<'_>, out: &mut [f64]) {
        let len = self.code.len() * self.tile.0 * self.tile.1;
        let mut registers = scratch::vector::<f64>(len + 7);
        let skipped = registers.as_ptr().align_offset(64).min(7);
        if let Some(fold) = self.fold {
            out.fill(if fold == Fold::Sum {
                0.0
            } else {
                f64::NEG_INFINITY
            });
        }
        vectorized(
            #[inline(always)]
            || self.run_tiles(inputs, &mut registers[skipped..], out),
        );
    }
}

#[inline(always)]
fn execute(instruction: Instruction, registers: &[&[f64]], out: &mut [f64]) {
    #[inline(always)]
    fn zip(a: &[f64], b: &[f64], out: &mut [f64], f: impl Fn(f64, f64) -> f64) {
        for ((out, a), b) in out.iter_mut().zip(a).zip(b) {
            *out = f(*a, *b);
        }
    }
    match instruction {
        Instruction::Load(_) | Instruction::Fill(_) => {}
        Instruction::Affine(alpha, a, beta) => {
            zip(registers[a], registers[a], out, |a, _| alpha * a + beta)
        }
        Instruction::Add(alpha, a, beta, b) => {
            zip(registers[a], registers[b], out, |a, b| alpha * a + beta * b)
        }
        Instruction::Multiply(alpha, a, b) => {
            zip(registers[a], registers[b], out, |a, b| alpha * (a * b))
        }
        Instruction::Absorb(alpha, a, b) => zip(registers[a], registers[b], out, |a, b| {
            if (a == 0.0) | (b == 0.0) {
                0.0
            } else {
                alpha * (a * b)
            }
        }),
        Instruction::Call(kernel, arguments) => kernel(arguments.map(|a| registers[a]), out),
    }
}

#[inline(always)]
fn gather(array: &[f64], tile: Tile, out: &mut [f64]) {
    let Tile {
        start,
        rows,
        columns,
        down,
        right,
    } = tile;
    if down == 0 && right == 0 {
        out.fill(array[start]);
    } else if columns < rows.min(8) {
        for j in 0..columns {
            copy(
                (&array[start + j * right..], down),
                (&mut out[j..], columns),
                rows,
            );
        }
    } else {
        for (i, row) in out.chunks_exact_mut(columns).enumerate() {
            let from = &array[start + i * down..];
            match right {
                0 => row.fill(from[0]),
                1 => row.copy_from_slice(&from[..columns]),
                _ => copy((from, right), (row, 1), columns),
            }
        }
    }
}

#[inline(always)]
fn copy((from, from_step): (&[f64], usize), (to, to_step): (&mut [f64], usize), count: usize) {
    for k in 0..count {
        to[k * to_step] = from[k * from_step];
    }
}

#[inline(always)]
fn store(values: &[f64], tile: Tile, fold: Option<Fold>, out: &mut [f64]) {
    match fold {
        None => (values.chunks_exact(tile.columns).enumerate()).for_each(|(i, row)| {
            copy(
                (row, 1),
                (&mut out[tile.start + i * tile.down..], tile.right),
                tile.columns,
            )
        }),
        Some(Fold::Sum) => accumulate(values, tile, out, 0.0, |a, b| a + b),
        Some(Fold::Max) => accumulate(values, tile, out, f64::NEG_INFINITY, crate::tensor::larger),
    }
}

#[inline(always)]
fn accumulate(
    values: &[f64],
    tile: Tile,
    out: &mut [f64],
    neutral: f64,
    join: impl Fn(f64, f64) -> f64,
) {
    // Enough partial results to hide the latency of an addition.
    const LANES: usize = 16;
    let length = if tile.down == 0 && tile.right == 0 {
        values.len()
    } else {
        tile.columns
    };
    for (i, row) in values.chunks_exact(length).enumerate() {
        let to = &mut out[tile.start + i * tile.down..];
        match tile.right {
            0 => {
                let (chunks, rest) = row.as_chunks::<LANES>();
                if !chunks.is_empty() {
                    let mut partial = [neutral; LANES];
                    for chunk in chunks {
                        partial = std::array::from_fn(|lane| join(partial[lane], chunk[lane]));
                    }
                    let partial = std::hint::black_box(partial);
                    let quarter: [f64; 4] = std::array::from_fn(|k| {
                        join(
                            join(partial[k], partial[k + 4]),
                            join(partial[k + 8], partial[k + 12]),
                        )
                    });
                    to[0] = join(
                        to[0],
                        join(join(quarter[0], quarter[1]), join(quarter[2], quarter[3])),
                    );
                }
                to[0] = rest.iter().fold(to[0], |total, value| join(total, *value));
            }
            1 => to
                .iter_mut()
                .zip(row)
                .for_each(|(to, value)| *to = join(*to, *value)),
            step => to
                .iter_mut()
                .step_by(step)
                .zip(row)
                .for_each(|(to, value)| *to = join(*to, *value)),
        }
    }
}
