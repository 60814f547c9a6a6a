//! From a simplified graph to steps on one block of memory.

mod fusion;
mod lower;
mod memory;
mod schedule;

use std::sync::Arc;

use riemopt_core::Result;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::graph::{Buffer, Graph, Id, Level, Shape};
use crate::kernel::{Address, Kernel, Step, packed_strides};
use memory::{Draft, Memory};
use schedule::{Role, Schedule};

/// The steps for one result.
#[derive(Default)]
pub(crate) struct Program {
    /// Those that depend on the point alone.
    pub(crate) prepare: Vec<Step>,
    /// Those that follow for each direction.
    pub(crate) apply: Vec<Step>,
    /// The result, in row-major order, and its size.
    result: Option<(Address, usize)>,
}

impl Program {
    pub(crate) fn result<'a>(&'a self, workspace: &'a [f64]) -> &'a [f64] {
        match &self.result {
            Some((Address::Constant(buffer, start), len)) => &buffer[*start..][..*len],
            Some((Address::Workspace(start), len)) => &workspace[*start..][..*len],
            None => &[],
        }
    }
}

/// What holds an array.
#[derive(Clone)]
enum Home {
    Constant(Arc<Buffer>),
    /// A block of the workspace, whose address is assigned last.
    Block(usize),
}

/// An array in memory.
#[derive(Clone)]
struct Place {
    home: Home,
    start: usize,
    /// 0 for an axis along which it does not vary.
    strides: Shape,
}

pub(crate) struct Planner {
    /// Where each node lies, in each layout that it has.
    places: FxHashMap<Id, SmallVec<[Place; 1]>>,
    memory: Memory,
    has_planned: bool,
}

impl Planner {
    /// The inputs lie one after the other, and have these sizes. Returns where they begin.
    pub(crate) fn new<const N: usize>(sizes: [usize; N]) -> (Self, [usize; N]) {
        let mut memory = Memory::default();
        let starts = sizes.map(|size| memory.reserve(size));
        (
            Self {
                places: FxHashMap::default(),
                memory,
                has_planned: false,
            },
            starts,
        )
    }

    /// The size of the workspace for all programs so far.
    pub(crate) fn size(&self) -> usize {
        self.memory.size()
    }

    /// A program for each root. Each may use what the `prepare` steps of all earlier ones leave.
    pub(crate) fn plan(&mut self, graph: &Graph, roots: &[Id]) -> Result<Vec<Program>> {
        let schedule = Schedule::new(graph, roots, &|id| self.places.contains_key(&id));
        let stages = (0..2 * roots.len()).map(|_| Vec::new()).collect();
        let mut lowering = Lowering {
            graph,
            schedule: &schedule,
            planner: self,
            stages,
            group: 0,
        };
        let mut results = Vec::new();
        for (group, &root) in roots.iter().enumerate() {
            lowering.group = group;
            for &id in schedule
                .order
                .iter()
                .filter(|&&id| schedule.role(id) == Role::Step(group))
            {
                lowering.lower(id)?;
            }
            let row_major: Shape = (0..graph[root].shape.len()).collect();
            results.push((lowering.arranged(root, &row_major)?, graph[root].size()));
        }
        let stages = lowering.stages;
        self.has_planned = true;
        let mut steps = self
            .memory
            .assign(stages, results.iter().map(|(place, _)| place))?
            .into_iter();
        self.places.retain(|&id, places| {
            places
                .retain(|place| graph[id].level != Level::Direction && self.memory.is_kept(place));
            !places.is_empty()
        });
        let programs = results.iter().map(|(place, len)| Program {
            prepare: steps.next().unwrap_or_default(),
            apply: steps.next().unwrap_or_default(),
            result: Some((self.memory.address(place), *len)),
        });
        Ok(programs.collect())
    }
}

struct Lowering<'a> {
    graph: &'a Graph,
    schedule: &'a Schedule,
    planner: &'a mut Planner,
    /// Two for each program.
    stages: Vec<Vec<Draft>>,
    group: usize,
}

impl Lowering<'_> {
    /// Adds the step that computes a node, with its axes in `order`. One on constants runs at once.
    fn emit(
        &mut self,
        id: Id,
        order: &[usize],
        inputs: SmallVec<[Place; 2]>,
        kernel: Box<dyn Kernel>,
    ) -> Result<Place> {
        let (node, memory) = (&self.graph[id], &mut self.planner.memory);
        let len = memory::allowed(node.size())?;
        let home = if node.level == Level::Constant {
            let mut buffer = Buffer::zeros(len);
            Step {
                kernel,
                inputs: inputs.iter().map(|place| memory.address(place)).collect(),
                start: 0,
                len,
            }
            .run(&mut buffer);
            Home::Constant(Arc::new(buffer))
        } else {
            let block = memory.block(len);
            self.stages[2 * self.group + usize::from(node.level == Level::Direction)].push(Draft {
                kernel,
                inputs,
                block,
            });
            Home::Block(block)
        };
        Ok(self.remember(
            id,
            Place {
                home,
                start: 0,
                strides: packed_strides(&node.shape, order),
            },
        ))
    }

    fn remember(&mut self, id: Id, place: Place) -> Place {
        self.planner
            .places
            .entry(id)
            .or_default()
            .push(place.clone());
        place
    }
}
