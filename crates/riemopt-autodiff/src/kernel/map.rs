//! Fused entrywise operations, with a reduction at the end.
//!
//! The arrays are cut into tiles. Each instruction is a vectorized loop over a tile, whose intermediates
//! stay in the first-level cache.

use riemopt_core::Result;
use riemopt_linalg::vector::vectorized;
use riemopt_linalg::{memory, scratch};
use smallvec::SmallVec;

use super::nest::offset;
use super::{Context, Kernel, Nest, Operands};

/// The reals of all registers together, which leave room in the first-level cache for the operands.
const REGISTER_FILE: usize = 3072;

/// An operand of so many reals comes from memory, and not from a cache.
const STREAM: usize = 1 << 19;

/// It reads the results of earlier instructions, by their numbers.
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
    /// The first, while the nonzeros of the second are counted as ties.
    Watch(usize, usize),
    Call(fn([&[f64]; 3], &mut [f64]), [usize; 3]),
}

impl Instruction {
    fn sources(self) -> SmallVec<[usize; 3]> {
        match self {
            Self::Load(_) | Self::Fill(_) => SmallVec::new(),
            Self::Affine(_, a, _) => SmallVec::from_slice(&[a]),
            Self::Add(_, a, _, b) | Self::Multiply(_, a, b) | Self::Watch(a, b) => {
                SmallVec::from_slice(&[a, b])
            }
            Self::Call(_, sources) => sources.into(),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fold {
    Sum,
    Max,
}

pub(crate) struct Map {
    /// At least two loops.
    nest: Nest,
    /// Each instruction with its register. The last gives the result.
    code: Vec<(Instruction, usize)>,
    registers: usize,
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

/// Gives each instruction a register that no later one reads before it, and returns their number.
fn allocate(code: &[Instruction]) -> (Vec<(Instruction, usize)>, usize) {
    let mut last_reader: SmallVec<[usize; 32]> = SmallVec::from_elem(0, code.len());
    for (index, instruction) in code.iter().enumerate() {
        instruction
            .sources()
            .iter()
            .for_each(|&source| last_reader[source] = index);
    }
    // The last reader of what each register holds.
    let mut busy_until = SmallVec::<[usize; 16]>::new();
    let assign = |(index, &instruction): (usize, &Instruction)| {
        let register = busy_until
            .iter()
            .position(|&reader| reader < index)
            .unwrap_or_else(|| {
                busy_until.push(0);
                busy_until.len() - 1
            });
        busy_until[register] = last_reader[index].max(index);
        (instruction, register)
    };
    (
        code.iter().enumerate().map(assign).collect(),
        busy_until.len(),
    )
}

impl Map {
    pub(crate) fn new(nest: Nest, code: &[Instruction], fold: Fold) -> Self {
        let (inner, (code, registers)) = (nest.lengths.len() - 1, allocate(code));
        let room = (REGISTER_FILE / registers / 64 * 64).clamp(64, 512);
        // Equal tiles, so that the last is not a sliver.
        let columns = nest.lengths[inner].div_ceil(nest.lengths[inner].div_ceil(room));
        let columns = columns.next_multiple_of(8).min(nest.lengths[inner]);
        let mut loops = nest.lengths.iter().zip(&nest.out);
        let reduces = loops.any(|(&length, &step)| length > 1 && step == 0);
        Self {
            tile: (nest.lengths[inner - 1].min(room / columns), columns),
            fold: reduces.then_some(fold),
            nest,
            code,
            registers,
        }
    }

    /// The length of a register, in whole cache lines.
    fn room(&self) -> usize {
        (self.tile.0 * self.tile.1).next_multiple_of(8)
    }

    #[inline(always)]
    fn run_tiles(&self, operands: &Operands<'_>, file: &mut [f64], out: &mut [f64]) {
        let outer = self.nest.lengths.len() - 2;
        let (height, width) = (self.nest.lengths[outer], self.nest.lengths[outer + 1]);
        let mut registers: SmallVec<[&mut [f64]; 16]> = file
            .chunks_exact_mut(self.room())
            .take(self.registers)
            .collect();
        // For a load that needs no copy, the operand itself stands in for its register.
        let mut direct: SmallVec<[Option<&[f64]>; 16]> = SmallVec::from_elem(None, self.registers);
        let (registers, direct, code) = (&mut registers[..], &mut direct[..], &self.code[..]);
        // The next tile of each is fetched while this one is computed, a share before each instruction.
        let streams: SmallVec<[_; 4]> = (self.nest.inputs.iter().enumerate())
            .map(|(operand, strides)| (operands.get(operand), strides))
            .filter(|(array, strides)| {
                array.len() >= STREAM
                    && strides.steps[outer + 1] == 1
                    && (height == 1 || strides.steps[outer] == width)
            })
            .collect();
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
                            let start = start + offset(steps, counter) + top * down + left * right;
                            Tile {
                                start,
                                rows,
                                columns,
                                down,
                                right,
                            }
                        };
                        let (len, target) = (rows * columns, tile(0, &self.nest.out));
                        let writes_out = self.fold.is_none() && target.is_contiguous();
                        let share = len.div_ceil(code.len()).next_multiple_of(8);
                        for (index, &(instruction, register)) in code.iter().enumerate() {
                            for &(array, strides) in &streams {
                                let next = tile(strides.start, &strides.steps).start + len;
                                memory::prefetch_all(
                                    array,
                                    next + index * share..next + len.min((index + 1) * share),
                                );
                            }
                            let (room, is_result) = (
                                std::mem::take(&mut registers[register]),
                                writes_out && index + 1 == code.len(),
                            );
                            let own = if is_result {
                                &mut out[target.start..][..len]
                            } else {
                                &mut room[..len]
                            };
                            direct[register] = None;
                            if let Instruction::Load(operand) = instruction {
                                let (array, strides) =
                                    (operands.get(operand), &self.nest.inputs[operand]);
                                match tile(strides.start, &strides.steps) {
                                    source if source.is_contiguous() && !is_result => {
                                        direct[register] = Some(&array[source.start..])
                                    }
                                    source => gather(array, source, own),
                                }
                            } else {
                                let source = |number: usize| {
                                    &direct[code[number].1].unwrap_or(registers[code[number].1])
                                        [..len]
                                };
                                execute(instruction, source, operands.context, own);
                            }
                            registers[register] = room;
                        }
                        if !writes_out {
                            let last = code[code.len() - 1].1;
                            store(
                                &direct[last].unwrap_or(registers[last])[..len],
                                target,
                                self.fold,
                                out,
                            );
                        }
                    }
                }
            },
        );
    }
}

impl Kernel for Map {
    fn run(&self, operands: &Operands<'_>, out: &mut [f64]) -> Result<()> {
        let mut file = scratch::uncleared(self.registers * self.room() + 7);
        let skipped = file.as_ptr().align_offset(64).min(7);
        match self.fold {
            Some(Fold::Sum) => out.fill(0.0),
            Some(Fold::Max) => out.fill(f64::NEG_INFINITY),
            None => {}
        }
        vectorized(
            #[inline(always)]
            || self.run_tiles(operands, &mut file[skipped..], out),
        );
        Ok(())
    }
}

#[inline(always)]
fn execute<'a>(
    instruction: Instruction,
    source: impl Fn(usize) -> &'a [f64],
    context: Context<'_>,
    out: &mut [f64],
) {
    #[inline(always)]
    fn zip(a: &[f64], b: &[f64], out: &mut [f64], mut f: impl FnMut(f64, f64) -> f64) {
        for ((out, a), b) in out.iter_mut().zip(a).zip(b) {
            *out = f(*a, *b);
        }
    }
    let mut count = 0;
    match instruction {
        Instruction::Load(_) => {}
        Instruction::Fill(value) => out.fill(value),
        Instruction::Affine(alpha, a, beta) => {
            zip(source(a), source(a), out, |a, _| alpha * a + beta)
        }
        Instruction::Add(alpha, a, beta, b) => {
            zip(source(a), source(b), out, |a, b| alpha * a + beta * b)
        }
        Instruction::Multiply(alpha, a, b) if context.absorbs => {
            zip(source(a), source(b), out, |a, b| {
                let product = alpha * (a * b);
                let is_absorbed = product.is_nan() & ((a == 0.0) | (b == 0.0));
                count += usize::from(is_absorbed);
                if is_absorbed { 0.0 } else { product }
            });
            context.singularities.add_absorbed(count);
        }
        Instruction::Multiply(alpha, a, b) => {
            zip(source(a), source(b), out, |a, b| alpha * (a * b))
        }
        Instruction::Watch(a, b) => {
            zip(source(a), source(b), out, |a, is_tie| {
                count += usize::from(is_tie != 0.0);
                a
            });
            context.singularities.add_ties(count);
        }
        Instruction::Call(kernel, [a, b, c]) => kernel([source(a), source(b), source(c)], out),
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
    // Within whole chunks the compiler checks the bounds once, and not for each entry.
    const CHUNK: usize = 8;
    let mut done = 0;
    if from_step > 0 && to_step > 0 && count >= 2 * CHUNK {
        let pairs = to
            .chunks_exact_mut(CHUNK * to_step)
            .zip(from.chunks_exact(CHUNK * from_step));
        for (to, from) in pairs.take(count / CHUNK) {
            (0..CHUNK).for_each(|k| to[k * to_step] = from[k * from_step]);
            done += CHUNK;
        }
    }
    for k in done..count {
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
