//! Each circuit, round by round. The dealer walks a schedule with masks, and a party walks the same
//! one with masked values.

use alloc::{vec, vec::Vec};
use core::iter::repeat_n;

use crate::circuit::Circuit;
use crate::gate::compare::{
    BestAgainstRivals, Compare, Duels, RowsAgainstNobody, RowsAndFloors, Window,
};
use crate::gate::group::{Groups, MAX_GROUP};
use crate::gate::layer::{Board, Layer, Needs, WireGates};
use crate::gate::merge::Merges;
use crate::gate::quantify::{AllInRuns, Quantifier, Quantify};
use crate::gate::select::Select;
use crate::gate::tournament::{self, MaxGates};
use crate::optss::Wire;
use crate::parts::Parts;
use crate::plan::Plan;
use crate::secret::Wiped;
use crate::top_k::Network;

/// The lift and the scores, which come before any circuit.
pub const OPENING_ROUNDS: usize = 2;

pub struct Schedule {
    /// A row's wire is 2^shift·score + label. With no shift it has no label.
    pub shift: usize,
    /// One for each round.
    pub layers: Vec<Layer>,
    nobody: Nobody,
    outputs: Outputs,
}

/// Where nobody's k wires lie among the rows' at the start.
enum Nobody {
    First,
    Last,
}

/// What the gateway is told at the end.
enum Outputs {
    /// The labels of the wires in these places.
    Labels(Vec<u32>),
    /// This many bits.
    Bits(u32),
}

impl Circuit {
    /// The messages that each party sends its peer.
    pub fn rounds(self, plan: &Plan) -> usize {
        self.rounds_with_parts(plan, &Parts::whole(plan))
    }

    /// Floors take one more.
    pub fn rounds_with_parts(self, plan: &Plan, parts: &Parts) -> usize {
        OPENING_ROUNDS + Schedule::new(self, plan, parts.floors()).layers.len()
    }
}

impl Schedule {
    /// Only `AnyMatch` may have floors.
    pub fn new(circuit: Circuit, plan: &Plan, floors: usize) -> Self {
        match circuit {
            _ if plan.rows == 0 => Self::of_bits(Vec::new(), 0),
            Circuit::Tournament => Self::tournament(plan),
            Circuit::AnyMatch => Self::any_match(plan, floors),
            Circuit::Claim { slots } => Self::claim(plan, slots),
            Circuit::Nearest => Self::nearest(plan),
        }
    }

    fn of_bits(layers: Vec<Layer>, bits: u32) -> Self {
        Self { shift: 0, layers, nobody: Nobody::First, outputs: Outputs::Bits(bits) }
    }

    fn tournament(plan: &Plan) -> Self {
        let Network { layers, winners } = Network::new(plan.rows, plan.k);
        let layer = |gates| Layer::wires(MaxGates { gates, width: plan.width() });
        Self {
            shift: plan.label_bits as usize,
            layers: layers.into_iter().map(layer).collect(),
            nobody: Nobody::Last,
            outputs: Outputs::Labels(winners),
        }
    }

    fn any_match(plan: &Plan, floors: usize) -> Self {
        let rows = plan.rows;
        let window = whole_scores(plan);
        let mut layers = match floors {
            0 => vec![Layer::bits(Compare { duels: RowsAgainstNobody { rows }, window })],
            _ => vec![
                Layer::bits(Compare { duels: RowsAndFloors { rows, floors }, window }),
                Layer::bits(AllInRuns { runs: rows, size: 1 + floors }),
            ],
        };
        if rows > 1 {
            layers.push(Layer::bits(Quantify { quantifier: Quantifier::Any, bits: rows }));
        }
        Self::of_bits(layers, 1)
    }

    fn claim(plan: &Plan, slots: usize) -> Self {
        let rows = plan.rows;
        let window = whole_scores(plan);
        let mut layers = vec![Layer::wires(Select { rows, slots })];
        if slots > 1 {
            layers.extend(compare_and_pick(Groups { wires: slots, size: slots }, window));
        }
        layers.push(Layer::bits(Compare { duels: BestAgainstRivals { rows }, window }));
        layers.push(Layer::bits(Quantify { quantifier: Quantifier::All, bits: 1 + rows }));
        Self::of_bits(layers, 2)
    }

    /// A merge sort. For one winner, it gives way to groups once few enough are left.
    fn nearest(plan: &Plan) -> Self {
        let window = above_labels(plan);
        let contestants = 1 + plan.rows;
        let mut layers = Vec::new();
        let mut span = 1;
        let mut left = contestants;
        while left > 1 {
            if let Some(groups) = largest_groups(plan, left) {
                layers.extend(compare_and_pick(groups, window));
                left = groups.groups();
            } else {
                layers.extend(compare_and_pick(merges(plan, span, left), window));
                span *= 2;
                left = left.div_ceil(2);
            }
        }
        Self {
            shift: window.skipped + 1,
            layers,
            nobody: Nobody::First,
            outputs: Outputs::Labels((0..plan.k as u32).collect()),
        }
    }

    /// The board before the first layer.
    pub fn board(&self, plan: &Plan, scores: &[Wire], nobody: Wire) -> Board {
        let nobodies = repeat_n(nobody, plan.k);
        let scores = scores.iter().copied();
        let wires = match self.nobody {
            Nobody::First => nobodies.chain(scores).collect(),
            Nobody::Last => scores.chain(nobodies).collect(),
        };
        Board { wires, ..Board::default() }
    }

    /// What is read from the board after the last layer.
    pub fn outputs(&self, plan: &Plan, board: &Board) -> Wiped<u32> {
        let label = |&at: &u32| board.wires[at as usize].0 as u32 & ((1 << plan.label_bits) - 1);
        match &self.outputs {
            Outputs::Labels(places) => places.iter().map(label).collect(),
            Outputs::Bits(count) => (0..*count as usize).map(|at| board.bits[at].into()).collect(),
        }
    }

    pub fn output_bits(&self, plan: &Plan) -> u32 {
        match &self.outputs {
            Outputs::Labels(places) => places.len() as u32 * plan.label_bits,
            Outputs::Bits(count) => *count,
        }
    }

    /// At least what all the layers need, with these rows or any fewer. It is quick at any size.
    pub fn needs_at_most(circuit: Circuit, plan: &Plan, floors: usize) -> Vec<Needs> {
        match circuit {
            Circuit::Tournament => {
                vec![tournament::needs(Network::gates_at_most(plan.rows, plan.k), plan.width())]
            }
            // Fewer rows may make larger groups. So count pairs all the way, and add the most that
            // groups can take, as if each of their duels were a group of two.
            Circuit::Nearest if plan.k == 1 && plan.rows > 0 => {
                let pairs = Merges { contestants: 2 * plan.rows, span: 1, k: 1 };
                let groups = Groups { wires: 2 * GROUP_LAYERS * duel_budget(plan), size: 2 };
                let duels = above_labels(plan).needs(pairs.count() + groups.count());
                vec![duels, pairs.needs(), groups.needs()]
            }
            _ => Self::new(circuit, plan, floors).layers.iter().map(Layer::needs).collect(),
        }
    }
}

fn whole_scores(plan: &Plan) -> Window {
    Window { skipped: 0, width: plan.score_width() as usize }
}

/// The scores, and the clear bit below them.
fn above_labels(plan: &Plan) -> Window {
    Window { skipped: plan.label_bits as usize, width: plan.score_width() as usize + 1 }
}

fn compare_and_pick<G: Duels + WireGates + Copy + 'static>(gates: G, window: Window) -> [Layer; 2] {
    [Layer::bits(Compare { duels: gates, window }), Layer::wires(gates)]
}

/// The next level of the merge sort, with `left` lists of `span` contestants.
fn merges(plan: &Plan, span: usize, left: usize) -> Merges {
    match plan.k {
        1 => Merges { contestants: left, span: 1, k: 1 },
        k => Merges { contestants: 1 + plan.rows, span, k },
    }
}

/// All layers of groups together have at most this many times [`duel_budget`].
const GROUP_LAYERS: usize = 3;

/// The duels that one layer of groups may have. Larger groups save rounds and cost material: 320
/// duels take about as long to deal over a slow link as one round does. A small search stays
/// cheaper than its tournament, and a large one spends a few hundredths more.
fn duel_budget(plan: &Plan) -> usize {
    (3 * plan.rows).min(320).max(plan.rows / 30)
}

/// The fewest groups of three or more that `wires` can form within the budget.
fn largest_groups(plan: &Plan, wires: usize) -> Option<Groups> {
    if plan.k > 1 {
        return None;
    }
    let choices = (3..=wires.min(MAX_GROUP)).map(|size| Groups { wires, size });
    choices.filter(|groups| groups.count() <= duel_budget(plan)).min_by_key(|it| it.groups())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::Layout;
    use crate::plan::{MAX_ROWS, Source};
    use crate::template::Band;

    #[test]
    fn the_bound_on_groups_holds_at_sizes_too_large_to_deal() {
        let small = 1..12_000;
        let large = (12_000..MAX_ROWS).step_by(4999).chain([MAX_ROWS]);
        for (rows, hi) in small.chain(large).flat_map(|rows| [(rows, 1), (rows, 1 << 22)]) {
            let plan = Plan {
                session: 0,
                source: Source::Stored,
                dim: 1,
                band: Band { lo: 1, hi },
                threshold: 0,
                rows,
                label_bits: 24,
                k: 1,
            };
            let layers = Schedule::new(Circuit::Nearest, &plan, 0).layers;
            let dims = Parts::whole(&plan).dims();
            let exact = Layout::new(&plan, dims, layers.iter().map(Layer::needs));
            let bound =
                Layout::new(&plan, dims, Schedule::needs_at_most(Circuit::Nearest, &plan, 0));
            assert!(exact.body_len() <= bound.body_len(), "{rows} rows");
        }
    }
}
