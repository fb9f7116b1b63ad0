"""Templates with parts: the weighted sum, the floors, and each part's own checks."""

from collections.abc import Iterator
from itertools import product

import z3

from flame import circuits, fusion, mac_check, plan, sec_ip, verdict
from flame.plan import MAX_DIM, MAX_PARTS, MAX_WEIGHT, Circuit, Part
from flame.primitives import add, dot, low
from flame.template import Space

from .clear import Clear
from .prover import Case, Mistake, Term, equal, theorem
from .scores import Stored
from .table import Table
from .terms import integers, plan_with, word

THRESHOLD = z3.Int("threshold")


def any_parts(has_floor: tuple[bool, ...], weights: list[Term]) -> tuple[Part, ...]:
    floors = integers("floor", len(has_floor))
    return tuple(
        Part(1, weight, 1, 1, floor if is_set else None)
        for weight, floor, is_set in zip(weights, floors, has_floor, strict=True)
    )


def matrix(name: str, parts: int, rows: int) -> list[list[Term]]:
    return [integers(f"{name}{part}_", rows) for part in range(parts)]


def scores_of(ys: list[Term], distances: list[list[Term]]) -> list[list[Term]]:
    return [[y - each for each in part] for y, part in zip(ys, distances, strict=True)]


@theorem(
    Mistake(fusion.fuse_masks, "row - label", "row + label"),
    Mistake(fusion.fuse_masks, "else 0", "else part.floor"),
    Mistake(fusion.fuse, "dot(weights, ys)", "sum(ys)"),
)
def fusing_gives_the_weighted_sum_and_the_margins() -> Iterator[Case]:
    """Less the dealer's masks, the wires are these, with their labels. For any weights."""
    for count, shift in product(range(2, MAX_PARTS + 1), (0, 25)):
        weights, labels = integers("weight", count), integers("label", 2)
        parts = any_parts((True,) * count, weights)
        ys, y_masks = integers("y", count), integers("y_mask", count)
        distances, masks = matrix("distance", count, 2), matrix("mask", count, 2)
        masked = [add(*pair) for pair in zip(scores_of(ys, distances), masks, strict=True)]
        held = fusion.fuse(parts, shift, THRESHOLD, add(ys, y_masks), masked)
        kept = fusion.fuse_masks(parts, shift, labels, y_masks, masks)
        for row, apart in enumerate(zip(*distances, strict=True)):
            gap = held.rows[row] - kept.rows[row] - (held.threshold_row - kept.threshold_row)
            goals = [equal(gap, (THRESHOLD - dot(weights, apart)) * (1 << shift) + labels[row])]
            for at, part in enumerate(parts):
                margin = held.margins[row][at] - kept.margins[row][at]
                goals.append(equal(margin, part.floor - apart[at]))
            yield Case(goals)


@theorem(
    Mistake(circuits.verify_with_floors, "*margins]", "*margins[1:]]"),
    Mistake(circuits.run_fused, "if all(", "if any("),
    Mistake(fusion.fuse, "row[at] - least", "row[0] - least"),
)
def verify_needs_the_mean_and_every_floor_in_one_row() -> Iterator[Case]:
    """For 2 to 4 parts, with floors on any of them, and 1, 2 and 5 rows."""
    for count, rows in product(range(2, MAX_PARTS + 1), (1, 2, 5)):
        weights = [9, 7, 1, 2][:count]
        ys, distances = integers("y", count), matrix("distance", count, rows)
        for has_floor in product((False, True), repeat=count):
            parts = any_parts(has_floor, weights)
            inputs = fusion.fuse(parts, 0, THRESHOLD, ys, scores_of(ys, distances))
            shape = plan_with(Circuit.VERIFY, rows=rows, parts=parts)
            [answer] = circuits.run_fused(Clear(), shape, inputs)
            matches = []
            for apart in zip(*distances, strict=True):
                pairs = zip(apart, parts, strict=True)
                floors = [each <= part.floor for each, part in pairs if part.floor is not None]
                matches.append(z3.And(dot(weights, apart) <= THRESHOLD, *floors))
            yield Case([answer == z3.Or(matches)])


@theorem(Mistake(plan.score_width, "4 * hi", "2 * hi"))
def no_weighted_sum_overflows() -> Iterator[Case]:
    """It and each margin lie within 4·Σ weight·hi, which fits w bits. And w ≤ 31."""
    _, most = Space(MAX_DIM, "cosine").band()
    yield Case([plan.score_width(MAX_WEIGHT * most) <= 31])
    # By induction on the parts. A distance or a floor is from 0 to 4·hi.
    total, bound, distance, floor, hi = z3.Ints("total bound distance floor hi")
    given = [total >= 0, total <= 4 * bound, distance >= 0, distance <= 4 * hi]
    for weight in range(1, MAX_WEIGHT + 1):
        limit = 4 * (bound + weight * hi)
        goals = [total + weight * distance <= limit, z3.Abs(floor - distance) <= limit]
        yield Case([z3.And(goals)], given=[*given, floor >= 0, floor <= 4 * hi])
    for weight in range(2, MAX_WEIGHT + 1):
        yield Case([4 * weight * most < 1 << (plan.score_width(weight * most) - 1)])


@theorem(Mistake(verdict.checks_pass, " & passed", ""))
def every_part_must_pass_its_own_checks() -> Iterator[Case]:
    """So no two faults cancel. For 2 to 4 parts."""
    shape = plan_with(Circuit.VERIFY)
    for count in range(2, MAX_PARTS + 1):
        checks = [(word(f"extension{at}"), word(f"band{at}", 2)) for at in range(count)]
        masks = [(word(f"extension_mask{at}"), word(f"band_mask{at}")) for at in range(count)]
        masked = [(a + c, b + d) for (a, b), (c, d) in zip(checks, masks, strict=True)]
        told, kept = (verdict.reported(shape, each, []) for each in (masked, masks))
        sound = [z3.And(low(extension, 64) == 0, band == 2) for extension, band in checks]
        yield Case([verdict.checks_pass(told, kept) == z3.And(sound)])


@theorem(Mistake(sec_ip.Scores.weighted_mac, "2 * product - norm", "2 * product"))
def each_parts_lie_has_its_own_weight() -> Iterator[Case]:
    """The residues differ by φ·Σχ·e, over every part and row. For two rows of two parts."""
    table = Table()
    weights, errors = matrix("weight", 2, 2), matrix("error", 2, 2)
    parts = [[Stored.any(f"{name}{dim}_", dim) for name in "tab"] for dim in (3, 2)]
    for at, (probe, *rows) in enumerate(parts):
        masks = integers(f"score_mask{at}_", 2)
        sec_ip.deal(table.dealing, 0, probe.mask, [row.mask for row in rows], masks, weights[at])
    holdings = table.holdings()
    zero, one = (
        [
            sec_ip.Scores(each, 0, probe.held[each.party], [row.held[each.party] for row in rows])
            for probe, *rows in parts
        ]
        for each in holdings
    )
    opened = sum(
        dot(weights[at], add(add(zero[at].shares(), one[at].shares()), errors[at])) for at in (0, 1)
    )
    first, second = (
        mac_check.wire_residue(
            holding, sum(held[at].weighted_mac(weights[at]) for at in (0, 1)), opened
        )
        for holding, held in zip(holdings, (zero, one), strict=True)
    )
    lies = dot(weights[0], errors[0]) + dot(weights[1], errors[1])
    yield Case([equal(second - first, table.key * lies)])
