"""From any masks and any shares, each gate gives its result under a new mask, with a right MAC."""

from collections.abc import Iterator
from itertools import combinations

import z3

from flame import sec_cmp
from flame.gates import (
    AllInRuns,
    Compare,
    Diagonal,
    Maxima,
    PickWinners,
    Quantify,
    Select,
    SumDiagonals,
)
from flame.plan import MAX_GROUP, MAX_K, MAX_PARTS
from flame.primitives import add, dot, times
from flame.shares import Window

from .clear import won_all
from .prover import Case, Mistake, Term, theorem
from .table import Table
from .terms import AnyWindow, as_word, compared, integers, word, xor


def masked_bits(count: int) -> tuple[list[Term], list[Term], list[Term]]:
    """Any bits as conditions, their masks, and the masked bits."""
    bits = [z3.Bool(f"bit{at}") for at in range(count)]
    masks = [word(f"bit_mask{at}", 1) for at in range(count)]
    return bits, masks, [as_word(bit) ^ mask for bit, mask in zip(bits, masks, strict=True)]


@theorem(Mistake(Compare.evaluate, "1 - self.window.sign(gap)", "self.window.sign(gap)"))
def compare_gives_the_compared_bit() -> Iterator[Case]:
    """With the usual windows, and the widest."""
    masked, mask = word("masked"), word("mask")
    for window in (Window(0, 25), Window(0, 26), Window(20, 27), Window(24, 33)):
        gates = (Compare([mask], window), Compare([masked], window))
        yield Case([Table().gives_bit(*gates, compared(window, masked, mask))])


@theorem(Mistake(Quantify.deal, "[1 - each]", "[each]"))
def any_and_all_are_exact() -> Iterator[Case]:
    """For 2 to 8 bits, and 64. Longer strings are hashed, and are not covered."""
    for count in (*range(2, 9), 64):
        bits, masks, masked = masked_bits(count)
        for needs_all, answer in ((False, z3.Or(bits)), (True, z3.And(bits))):
            gates = (Quantify(masks, needs_all), Quantify(masked, needs_all))
            yield Case([Table().gives_bit(*gates, as_word(answer))])


@theorem(Mistake(AllInRuns.deal, "mask ^ 1", "mask"))
def each_run_gives_whether_all_its_bits_are_set() -> Iterator[Case]:
    """And gives no other bit. For three runs of every size that floors can make."""
    for size in range(2, MAX_PARTS + 2):
        bits, masks, masked = masked_bits(3 * size)
        table = Table()
        addends = AllInRuns(masks, size).deal(table.dealing)
        zero, one = (AllInRuns(masked, size).evaluate(each) for each in table.holdings())
        goals = [len(zero) == 3]
        for at, addend in enumerate(addends):
            answer = as_word(z3.And(bits[at * size : (at + 1) * size]))
            goals.append(zero[at] ^ one[at] == times(table.gamma, answer ^ addend))
        yield Case(goals)


@theorem(Mistake(Select.deal, "[named[0]]", "[0]"))
def select_gives_the_named_rows() -> Iterator[Case]:
    """Spare slots repeat the first. For three slots, and any one or two of up to 5 rows."""
    for count in range(1, 6):
        rows, masks = integers("row", count), integers("mask", count)
        for named in (*combinations(range(count), 1), *combinations(range(count), 2)):
            table = Table(named=named)
            outputs = table.wires(Select(masks, 3), Select(add(rows, masks), 3))
            wanted = zip(outputs, (named[0], named[-1], named[0]), strict=True)
            yield Case([table.opens_to(shares, rows[at] + mask) for (shares, mask), at in wanted])


@theorem(
    Mistake(PickWinners.deal, "flip_as_later=1", "flip_as_later=0"),
    Mistake(PickWinners.evaluate, " - won_mask", ""),
)
def a_group_gives_the_member_that_won_all() -> Iterator[Case]:
    """For two groups of 2 to 5, and one of 64."""
    for size, groups in (*((size, 2) for size in range(2, 6)), (MAX_GROUP, 1)):
        members, masks = integers("member", size * groups), integers("mask", size * groups)
        bits, bit_masks, masked = masked_bits(groups * size * (size - 1) // 2)
        table = Table()
        gates = (
            PickWinners(masks, size, bit_masks),
            PickWinners(add(members, masks), size, masked),
        )
        outputs = table.wires(*gates)
        winners = won_all(PickWinners(members, size, bits))
        yield Case([hit == won for hit, won in zip(table.hits, winners, strict=True)])
        for group, (shares, mask) in enumerate(outputs):
            own = slice(group * size, (group + 1) * size)
            picked = dot([z3.If(hit, 1, 0) for hit in table.hits[own]], members[own])
            yield Case([table.opens_to(shares, picked + mask)])


@theorem(Mistake(SumDiagonals.deal, "signed(flip) * gap", "gap"))
def a_diagonal_sums_the_gaps_that_were_won() -> Iterator[Case]:
    """For every number of duels that a merge can have."""
    base, base_mask = z3.Ints("base base_mask")
    for duels in range(MAX_K + 1):
        gaps, masks = integers("gap", duels), integers("mask", duels)
        opened, flips = integers("opened", duels), integers("flip", duels)
        table = Table()
        [(shares, mask)] = table.wires(
            SumDiagonals([Diagonal(base_mask, masks)], flips),
            SumDiagonals([Diagonal(base + base_mask, add(gaps, masks))], opened),
        )
        won = [xor(bit, flip) for bit, flip in zip(opened, flips, strict=True)]
        yield Case([table.opens_to(shares, base + dot(won, gaps) + mask)])


@theorem(
    Mistake(Maxima.deal, "mask - b", "mask - a"),
    Mistake(sec_cmp.deal, "signed(sign) * part", "part"),
)
def the_tournaments_gate_gives_the_winner() -> Iterator[Case]:
    """It is b + (a − b) times the compared bit, by SecCMP."""
    a, b, a_mask, b_mask = z3.Ints("a b a_mask b_mask")
    masked_a, masked_b = a + a_mask, b + b_mask
    window = AnyWindow(0, 46)
    table = Table()
    gates = (Maxima([(a_mask, b_mask)], window), Maxima([(masked_a, masked_b)], window))
    [(shares, mask)] = table.wires(*gates)
    a_won = compared(window, masked_a - masked_b, a_mask - b_mask)
    yield Case([table.opens_to(shares, b + (a - b) * a_won + mask)])
