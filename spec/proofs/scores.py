"""SecIP, its MAC, and the size of a score."""

from collections.abc import Iterator
from dataclasses import dataclass

import z3

from flame import mac_check, plan, sec_ip
from flame.primitives import add, dot
from flame.template import Space

from .prover import Case, Mistake, Term, equal, theorem
from .table import Table
from .terms import integers

WORD = 1 << 32


@dataclass(frozen=True)
class Stored:
    """Any template, its squared length, and the two parties' words for it."""

    values: list[Term]
    mask: list[Term]
    carries: list[Term]
    held: list[sec_ip.Words]

    @staticmethod
    def any(name: str, dim: int) -> "Stored":
        values = integers(name, dim)
        shares = [integers(f"{name}_share{party}_", dim + 1) for party in "ab"]
        mask = add(*shares)
        # Cutting a word to 32 bits takes away some multiple of 2^32.
        carries = integers(f"{name}_carry", dim + 1)
        masked = add(add([*values, dot(values, values)], mask), [WORD * c for c in carries])
        return Stored(values, mask, carries, [sec_ip.Words(masked, share) for share in shares])


def dealt(
    table: Table, shift: int, probe: Stored, rows: list[Stored], weights: list[Term]
) -> list[sec_ip.Scores]:
    addends = integers("addend", len(rows))
    sec_ip.deal(table.dealing, shift, probe.mask, [row.mask for row in rows], addends, weights)
    return [
        sec_ip.Scores(each, shift, probe.held[each.party], [row.held[each.party] for row in rows])
        for each in table.holdings()
    ]


@theorem(Mistake(sec_ip.Scores.shares, "2 * product", "product"))
def a_score_is_y_less_the_squared_distance() -> Iterator[Case]:
    """Modulo 2^32, shifted, and with the label and mask added. At 1, 2 and 128 dimensions."""
    for dim, shift in ((1, 0), (2, 25), (128, 0)):
        probe, row = Stored.any("t", dim), Stored.any("d", dim)
        [zero], [one] = (each.shares() for each in dealt(Table(), shift, probe, [row], [1]))
        t, d = probe.values, row.values
        gaps = [a - b for a, b in zip(d, t, strict=True)]
        *t_carries, _ = probe.carries
        *d_carries, norm_carry = row.carries
        crossed = dot(d, t_carries) + dot(t, d_carries) + WORD * dot(d_carries, t_carries)
        score = dot(t, t) - dot(gaps, gaps) + WORD * (2 * crossed - norm_carry)
        [addend] = integers("addend", 1)
        yield Case([equal(zero + one, score * (1 << shift) + addend)])


@theorem(Mistake(sec_ip.Scores.weighted_mac, " + self.correlations_mac", ""))
def the_scores_residues_differ_by_the_weighted_lies() -> Iterator[Case]:
    """If score i opens with the error e_i, they differ by φ·Σχ_i·e_i. Up to 3 rows of 8."""
    for count, dim, shift in ((1, 1, 0), (3, 8, 25)):
        table = Table()
        rows = [Stored.any(f"row{at}_", dim) for at in range(count)]
        weights, errors = integers("weight", count), integers("error", count)
        parties = dealt(table, shift, Stored.any("t", dim), rows, weights)
        opened = dot(weights, add(add(parties[0].shares(), parties[1].shares()), errors))
        zero, one = (
            mac_check.wire_residue(each.holding, each.weighted_mac(weights), opened)
            for each in parties
        )
        yield Case([equal(one - zero, table.key * dot(weights, errors))])


@theorem(Mistake(plan.score_width, "4 * hi", "2 * hi"))
def no_score_overflows() -> Iterator[Case]:
    """In any dimension, two scores differ by at most 4·hi. That fits w bits, and w ≤ 32."""
    # By induction on the dimension, 0 ≤ ‖d − t‖² ≤ 2‖d‖² + 2‖t‖².
    distance, d_squares, t_squares, d, t = z3.Ints("distance d_squares t_squares d t")

    def is_bounded(distance: Term, d_squares: Term, t_squares: Term) -> Term:
        return z3.And(distance >= 0, distance <= 2 * d_squares + 2 * t_squares)

    bounded = is_bounded(distance, d_squares, t_squares)
    # Written out, so that z3 need not find the square (d + t)² by itself.
    apart, together = z3.Ints("apart together")
    yield Case([equal((d - t) * (d - t) + (d + t) * (d + t), 2 * d * d + 2 * t * t)])
    d_square, t_square = z3.Ints("d_square t_square")
    identity = apart * apart + together * together == 2 * d_square + 2 * t_square
    step = is_bounded(distance + apart * apart, d_squares + d_square, t_squares + t_square)
    yield Case([step], given=[bounded, identity])

    # The rival is another row's squared distance, or the threshold.
    hi, rival = z3.Ints("hi rival")
    in_band = [bounded, d_squares <= hi, t_squares <= hi, rival >= 0, rival <= 4 * hi]
    yield Case([z3.Abs(distance - rival) <= 4 * hi], given=in_band)
    bands = [Space(dim, "cosine").band() for dim in range(1, plan.MAX_DIM + 1)]
    yield Case([{most.bit_length() for _, most in bands} == {22, 23}])
    for bits in range(1, plan.MAX_SQUARED_LENGTH.bit_length() + 1):
        least, greatest = 1 << (bits - 1), (1 << bits) - 1
        width = plan.score_width(least)
        fits = [4 * hi < 1 << (width - 1), width <= 32, width == plan.score_width(greatest)]
        yield Case([z3.And(fits)], given=[hi >= least, hi <= greatest])
