"""The circuits, from the scores to the answer.

Each is written once. The dealer runs it on masks, and the parties on masked values.
"""

from itertools import pairwise, zip_longest
from typing import Protocol

from .fusion import Inputs
from .gates import (
    AllInRuns,
    BitGate,
    Compare,
    Diagonal,
    Maxima,
    PickWinners,
    Quantify,
    Select,
    SumDiagonals,
    WireGate,
    group_duels,
)
from .network import Network
from .plan import MAX_GROUP, Circuit, Plan, score_width
from .primitives import take
from .shares import Window


class Role(Protocol):
    """Takes a gate through its round, and returns the outputs."""

    def wires(self, gate: WireGate) -> list[int]: ...

    def bits(self, gate: BitGate) -> list[int]: ...


def shift(plan: Plan) -> int:
    """A row's wire is 2^shift·score + label. With no shift it has no label."""
    match plan.circuit:
        case Circuit.VERIFY | Circuit.AUTHENTICATE:
            return 0
        case Circuit.IDENTIFY:
            # A clear bit above the label absorbs the carry.
            return plan.label_bits + 1
        case Circuit.TOURNAMENT:
            return plan.label_bits


def window(plan: Plan) -> Window:
    """What the circuit's comparisons read. Identify skips the labels."""
    skipped = plan.label_bits if plan.circuit == Circuit.IDENTIFY else 0
    return Window(skipped, width=score_width(plan.hi) + shift(plan) - skipped)


def run(role: Role, plan: Plan, threshold_row: int, rows: list[int]) -> list[int]:
    """The outputs. The low `label_bits` bits of each are reported."""
    circuit = {
        Circuit.VERIFY: verify,
        Circuit.AUTHENTICATE: authenticate,
        Circuit.IDENTIFY: identify,
        Circuit.TOURNAMENT: tournament,
    }[plan.circuit]
    return circuit(role, plan, threshold_row, rows)


def run_fused(role: Role, plan: Plan, inputs: Inputs) -> list[int]:
    """With parts. Without floors, any circuit runs on the weighted sums."""
    if all(part.floor is None for part in plan.parts):
        return run(role, plan, inputs.threshold_row, inputs.rows)
    assert plan.circuit == Circuit.VERIFY
    return verify_with_floors(role, plan, inputs)


def verify_with_floors(role: Role, plan: Plan, inputs: Inputs) -> list[int]:
    """Does any one row reach the threshold and every floor?"""
    rows = zip(inputs.rows, inputs.margins, strict=True)
    runs = [[row - inputs.threshold_row, *margins] for row, margins in rows]
    reached = role.bits(Compare([gap for gaps in runs for gap in gaps], window(plan)))
    matches = role.bits(AllInRuns(reached, size=len(runs[0])))
    if len(runs) == 1:
        return matches
    return role.bits(Quantify(matches, needs_all=False))


def verify(role: Role, plan: Plan, threshold_row: int, rows: list[int]) -> list[int]:
    """Does any row match?"""
    matches = role.bits(Compare([row - threshold_row for row in rows], window(plan)))
    if len(rows) == 1:
        return matches
    return role.bits(Quantify(matches, needs_all=False))


def authenticate(role: Role, plan: Plan, threshold_row: int, rows: list[int]) -> list[int]:
    """Is the named subject the nearest match? And is it a match at all?"""
    named = role.wires(Select(rows, plan.slots))
    [best] = named if plan.slots == 1 else group_maxima(role, window(plan), named, plan.slots)
    wins = role.bits(Compare([best - rival for rival in [threshold_row, *rows]], window(plan)))
    [is_nearest] = role.bits(Quantify(wins, needs_all=True))
    return [is_nearest, wins[0]]


def identify(role: Role, plan: Plan, threshold_row: int, rows: list[int]) -> list[int]:
    """The best k wires, in order. Labels must not descend, and a tie goes to the later row."""
    lists = [[threshold_row] * plan.k, *([row] for row in rows)]
    while len(lists) > 1:
        if size := group_size(plan, len(lists)):
            maxima = group_maxima(role, window(plan), [wire for [wire] in lists], size)
            lists = [[wire] for wire in maxima]
        else:
            lists = merge_neighbours(role, window(plan), lists, plan.k)
    return lists[0]


def tournament(role: Role, plan: Plan, threshold_row: int, rows: list[int]) -> list[int]:
    """The best k wires, in order. A tie goes to the higher label."""
    network = Network(len(rows), plan.k)
    winners = network.best_of(range(len(rows) + 1))
    wires = rows + [threshold_row] * plan.k
    for layer in network.layers:
        pairs = [(wires[high], wires[low]) for high, low in layer]
        maxima = role.wires(Maxima(pairs, window(plan)))
        for (high, low), (a, b), maximum in zip(layer, pairs, maxima, strict=True):
            wires[high] = maximum
            wires[low] = a + b - maximum
    return [wires[place] for place in winners]


def group_size(plan: Plan, wires: int) -> int | None:
    """For one winner: the least size that gives the fewest groups within a budget of duels."""
    if plan.k > 1:
        return None

    def groups(size: int) -> int:
        return (wires + size - 1) // size

    budget = max(min(3 * plan.rows, 320), plan.rows // 30)
    sizes = range(3, min(wires, MAX_GROUP) + 1)
    affordable = [size for size in sizes if groups(size) * size * (size - 1) // 2 <= budget]
    return min(affordable, key=groups, default=None)


def group_maxima(role: Role, window: Window, wires: list[int], size: int) -> list[int]:
    """The best of each run of `size` wires. The last wire repeats to fill the last group."""
    members = wires + [wires[-1]] * (-len(wires) % size)
    duels = group_duels(len(members), size)
    gaps = [members[later] - members[earlier] for later, earlier in duels]
    return role.wires(PickWinners(members, size, role.bits(Compare(gaps, window))))


def diagonal(earlier: list[int], later: list[int], p: int) -> Diagonal:
    """The best p + 1 of two sorted lists are the greater of each earlier[i] and later[p − i]."""
    duels = [i for i in range(len(earlier)) if 0 <= p - i < len(later)]
    return Diagonal(
        base=sum((earlier + later)[: p + 1]),
        gaps=[later[p - i] - earlier[i] for i in duels],
    )


def merge_neighbours(role: Role, window: Window, lists: list[list[int]], k: int) -> list[list[int]]:
    """The best k of each two sorted lists. A list that is left over merges with an empty one."""
    nothing: list[int] = []
    merges = [
        [diagonal(earlier, later, p) for p in range(min(k, len(earlier) + len(later)))]
        for earlier, later in zip_longest(lists[0::2], lists[1::2], fillvalue=nothing)
    ]
    diagonals = [each for merge in merges for each in merge]
    bits = role.bits(Compare([gap for each in diagonals for gap in each.gaps], window))
    sums = iter(role.wires(SumDiagonals(diagonals, bits)))
    return [
        [total - previous for previous, total in pairwise([0, *take(sums, len(merge))])]
        for merge in merges
    ]
