"""Runs a circuit on plain values. Each gate gives just what `gates` and `comparisons` prove."""

from collections.abc import Sequence

import z3

from flame import gates
from flame.primitives import chunks

from .prover import Term


def won_all(gate: gates.PickWinners) -> list[Term]:
    """For each member, whether it won all its duels."""
    wins: list[list[Term]] = [[] for _ in gate.members]
    duels = gates.group_duels(len(gate.members), gate.size)
    for (later, earlier), later_won in zip(duels, gate.bits, strict=True):
        wins[later].append(later_won)
        wins[earlier].append(z3.Not(later_won))
    return [z3.And(each) for each in wins]


class Clear:
    """Wires are integers, and bits are conditions."""

    def __init__(self, named: Sequence[int] = ()) -> None:
        self.named = list(named)
        # A comparison that skips labels is exact only if they do not descend.
        self.duties: list[Term] = []

    def bits(self, gate: gates.BitGate) -> list[Term]:
        match gate:
            case gates.Compare(gaps, window):
                if window.skipped:
                    labels = 1 << window.skipped
                    self.duties += [gap % (2 * labels) < labels for gap in gaps]
                return [gap >= 0 for gap in gaps]
            case gates.Quantify(bits, needs_all):
                return [z3.And(bits) if needs_all else z3.Or(bits)]
            case gates.AllInRuns(bits, size):
                return [z3.And(list(run)) for run in chunks(bits, size)]
        raise NotImplementedError(gate)

    def wires(self, gate: gates.WireGate) -> list[Term]:
        match gate:
            case gates.Select(rows, slots):
                return [rows[at] for at in (self.named + self.named[:1] * slots)[:slots]]
            case gates.PickWinners(members, size):
                picks = [z3.If(won, x, 0) for won, x in zip(won_all(gate), members, strict=True)]
                return [z3.Sum(list(group)) for group in chunks(picks, size)]
            case gates.SumDiagonals(diagonals, bits):
                won = iter(bits)
                return [
                    each.base + sum(z3.If(next(won), gap, 0) for gap in each.gaps)
                    for each in diagonals
                ]
            case gates.Maxima(pairs):
                return [z3.If(a >= b, a, b) for a, b in pairs]
        raise NotImplementedError(gate)
