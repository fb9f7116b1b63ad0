"""The gates. Each is one round.

A gate's inputs are masks at the dealer, which calls `deal`. They are masked values at a party,
which calls `evaluate` and opens the shares that it gets. A masked bit is the bit XOR its mask.
"""

from dataclasses import dataclass
from typing import Protocol

from . import sec_cmp
from .keys import Point
from .material import Dealing, Holding
from .primitives import Purpose, chunks, decode, derive, number_of, pack, signed, take, times
from .shares import Share, Window

MAX_DEPTH = 64


class WireGate(Protocol):
    def deal(self, dealing: Dealing) -> list[int]:
        """Returns the outputs' masks."""

    def evaluate(self, holding: Holding) -> list[Share]:
        """Returns shares of the masked outputs."""


class BitGate(Protocol):
    def deal(self, dealing: Dealing) -> list[int]:
        """Returns, for each output, a bit to add to what the parties evaluate."""

    def evaluate(self, holding: Holding) -> list[int]:
        """Returns authenticated bits, which are masked before they are opened."""


@dataclass(frozen=True)
class Compare:
    """The bit [gap ≥ 0] for each gap."""

    gaps: list[int]
    window: Window

    def deal(self, dealing: Dealing) -> list[int]:
        dealing.plant(self.window.depth, [Point(self.window.point(gap)) for gap in self.gaps])
        return [self.window.sign(gap) for gap in self.gaps]

    def evaluate(self, holding: Holding) -> list[int]:
        trees = holding.keys.trees(len(self.gaps), self.window.depth)
        shares = []
        for tree, gap in zip(trees, self.gaps, strict=True):
            less = tree.walk(self.window.point(gap)).less
            shares.append(less ^ times(holding.gamma_share, 1 - self.window.sign(gap)))
        return shares


def point_of(bits: list[int]) -> int:
    """A string of bits, or 64 bits of its hash if it is longer than that."""
    if len(bits) <= MAX_DEPTH:
        return number_of(bits)
    return decode(derive("FLAME 2 bits", pack(bits)), 8)[0]


@dataclass(frozen=True)
class Quantify:
    """Whether all the bits are 1, or else whether any is. One tree tests for one string."""

    bits: list[int]
    needs_all: bool

    def deal(self, dealing: Dealing) -> list[int]:
        each = int(self.needs_all)
        alpha = point_of([mask ^ each for mask in self.bits])
        dealing.plant(min(len(self.bits), MAX_DEPTH), [Point(alpha)])
        # "Any" is the negation of "all are 0".
        return [1 - each]

    def evaluate(self, holding: Holding) -> list[int]:
        [tree] = holding.keys.trees(1, min(len(self.bits), MAX_DEPTH))
        return [tree.walk(point_of(self.bits)).node]


@dataclass(frozen=True)
class AllInRuns:
    """For each run of `size` bits, whether all are 1. It gives nothing else."""

    bits: list[int]
    size: int

    def deal(self, dealing: Dealing) -> list[int]:
        runs = chunks([mask ^ 1 for mask in self.bits], self.size)
        dealing.plant(self.size, [Point(number_of(run)) for run in runs])
        return [0] * len(runs)

    def evaluate(self, holding: Holding) -> list[int]:
        runs = chunks(self.bits, self.size)
        trees = holding.keys.trees(len(runs), self.size)
        return [tree.walk(number_of(run)).node for tree, run in zip(trees, runs, strict=True)]


@dataclass(frozen=True)
class Select:
    """The named subject's rows, which only the dealer knows. Spare slots repeat the first."""

    rows: list[int]
    slots: int

    @property
    def depth(self) -> int:
        return (len(self.rows) - 1).bit_length()

    def deal(self, dealing: Dealing) -> list[int]:
        # If no row is named, the answer is never read.
        named = dealing.named or [0]
        positions = named + [named[0]] * (self.slots - len(named))
        masks = take(dealing.wire_masks, self.slots)
        for position, mask in zip(positions, masks, strict=True):
            dealing.plant(self.depth, [Point(position, [1])])
            dealing.authenticate(mask - self.rows[position])
        return masks

    def evaluate(self, holding: Holding) -> list[Share]:
        shares = holding.authenticated(self.slots)
        for slot in range(self.slots):
            [tree] = holding.keys.trees(1, self.depth, values=1)
            for position, row in enumerate(self.rows):
                [is_selected] = tree.payload(position)
                shares[slot] += is_selected * row
        return shares


def group_duels(members: int, size: int) -> list[tuple[int, int]]:
    """Each pair (later, earlier) within a group. The groups are runs of `size` members."""
    return [
        (later, earlier)
        for later in range(members)
        for earlier in range(later - later % size, later)
    ]


@dataclass(frozen=True)
class PickWinners:
    """From each group, the member that won all its duels. Each bit is [later ≥ earlier]."""

    members: list[int]
    size: int
    bits: list[int]

    def points(self, flip_as_later: int) -> list[int]:
        """Each member's bits, with its first rival's in the highest place."""
        points = [0] * len(self.members)
        duels = group_duels(len(self.members), self.size)
        for (later, earlier), result in zip(duels, self.bits, strict=True):
            points[later] = points[later] << 1 | (result ^ flip_as_later)
            points[earlier] = points[earlier] << 1 | result
        return points

    def deal(self, dealing: Dealing) -> list[int]:
        # A winner's bits are 1 where it is the later, and 0 where it is the earlier.
        winning = zip(self.points(flip_as_later=1), self.members, strict=True)
        dealing.plant(self.size - 1, [Point(alpha, [1, mask]) for alpha, mask in winning])
        masks = take(dealing.wire_masks, len(self.members) // self.size)
        dealing.authenticate(*masks)
        return masks

    def evaluate(self, holding: Holding) -> list[Share]:
        trees = holding.keys.trees(len(self.members), self.size - 1, values=2)
        shares = holding.authenticated(len(self.members) // self.size)
        for member, point in enumerate(self.points(flip_as_later=0)):
            won, won_mask = trees[member].payload(point)
            shares[member // self.size] += won * self.members[member] - won_mask
        return shares


@dataclass(frozen=True)
class Diagonal:
    """A sum of wires: the base, and each gap whose duel the later list won."""

    base: int
    gaps: list[int]


@dataclass(frozen=True)
class SumDiagonals:
    """Each diagonal's sum. There is a bit for each gap, in order."""

    diagonals: list[Diagonal]
    bits: list[int]

    def deal(self, dealing: Dealing) -> list[int]:
        bits = iter(self.bits)
        sums = []
        for diagonal in self.diagonals:
            total = diagonal.base
            for gap in diagonal.gaps:
                flip = next(bits)
                dealing.authenticate(flip, signed(flip) * gap)
                total += flip * gap
            sums.append(total)
        masks = take(dealing.wire_masks, len(sums))
        dealing.authenticate(*(mask - total for mask, total in zip(masks, sums, strict=True)))
        return masks

    def evaluate(self, holding: Holding) -> list[Share]:
        bits = iter(self.bits)
        sums = []
        for diagonal in self.diagonals:
            total = holding.one * diagonal.base
            for gap in diagonal.gaps:
                opened = next(bits)
                flip, swing = holding.authenticated(2)
                later_won = holding.one * opened + flip * signed(opened)
                total += later_won * gap - swing * opened
            sums.append(total)
        remasks = holding.authenticated(len(sums))
        return [total + remask for total, remask in zip(sums, remasks, strict=True)]


@dataclass(frozen=True)
class Maxima:
    """The tournament's only gate: max(a, b) = b + (a − b)·[a ≥ b] for each pair."""

    pairs: list[tuple[int, int]]
    window: Window

    def deal(self, dealing: Dealing) -> list[int]:
        masks = take(dealing.wire_masks, len(self.pairs))
        points = []
        for (a, b), mask in zip(self.pairs, masks, strict=True):
            points.append(sec_cmp.deal(dealing, self.window, a - b, [1, a - b]))
            dealing.authenticate(a - b, mask - b)
        dealing.generate(Purpose.MAX_ROOTS, self.window.depth, points)
        return masks

    def evaluate(self, holding: Holding) -> list[Share]:
        keys = holding.keys.dcfs(Purpose.MAX_ROOTS, len(self.pairs), self.window.depth, values=2)
        shares = []
        for (a, b), key in zip(self.pairs, keys, strict=True):
            offsets = holding.authenticated(2)
            gap_mask, remask = holding.authenticated(2)
            payload = [holding.one, gap_mask]
            won, won_mask = sec_cmp.evaluate(self.window, key, a - b, offsets, payload)
            shares.append(holding.one * b + won * (a - b) - won_mask + remask)
        return shares
