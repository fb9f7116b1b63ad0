"""The lift, and the checks of a probe."""

from collections.abc import Iterator
from itertools import product

import z3

from flame import lift, probe_check, upload
from flame.plan import MAX_DIM
from flame.primitives import add, dot
from flame.shares import Window

from .prover import Case, Mistake, Term, theorem
from .table import Table
from .terms import BITS, AnyWindow, as_word, compared, integers, word

LIFTED_BOUND = 3 << 14
SQUARES_BOUND = MAX_DIM * LIFTED_BOUND**2


def lifts() -> Iterator[tuple[Term, Term, Term, Term]]:
    """Any word a and mask r, the wire that they give, and whether all MACs and y are right."""
    for top_bits in product(BITS, BITS):
        a, r = (
            z3.Concat(z3.BitVecVal(top, 113), z3.BitVec(name, 15))
            for name, top in zip("ar", top_bits, strict=True)
        )
        y, y_upload_mask, mask, y_mask = map(word, ["y", "y_upload_mask", "mask", "y_mask"])
        table = Table(word)
        lift.deal(table.dealing, upload.UploadMask([r], y_upload_mask), [mask, y_mask])
        zero, one = (lift.evaluate(each, [a], y + y_upload_mask) for each in table.holdings())
        opened = z3.simplify((zero[0] + one[0]).value, som=True)
        element_is_right = table.opens_to([zero[0], one[0]], opened)
        y_is_right = table.opens_to([zero[1], one[1]], y + y_mask)
        yield a, r, z3.simplify(opened - mask, som=True), z3.And(element_is_right, y_is_right)


@theorem(Mistake(lift.evaluate, "(1 - bit(a, 15))", "bit(a, 15)"))
def the_lift_is_exact() -> Iterator[Case]:
    """An honest element from −2^14 to 2^14 − 1 becomes that wire, under any mask."""
    t = word("t")
    for a, r, wire, is_authenticated in lifts():
        is_honest = [t >= -upload.OFFSET, t < upload.OFFSET, a == upload.masked_word(t, r)]
        yield Case([wire == t], given=is_honest)
        yield Case([is_authenticated])


@theorem(Mistake(lift.deal, "(1 << 16)", "(1 << 17)"))
def the_lift_is_bounded() -> Iterator[Case]:
    """Any word at all becomes a wire with |t| < 3·2^14."""
    for _, _, wire, _ in lifts():
        yield Case([wire > -LIFTED_BOUND, wire < LIFTED_BOUND])


@theorem(Mistake(probe_check.evaluate_extension, "cross * 2", "cross"))
def the_extension_check_is_y_less_the_squares() -> Iterator[Case]:
    """At 1, 2 and 128 dimensions."""
    for dim in (1, 2, 128):
        *t, y = probe = integers("t", dim + 1)
        mask_shares = [integers(name, dim + 1) for name in ("mask_a", "mask_b")]
        masks = add(*mask_shares)
        output_mask = z3.Int("output_mask")
        table = Table()
        probe_check.deal_extension(table.dealing, masks, output_mask)
        shares = [
            probe_check.evaluate_extension(holding, add(probe, masks), mask_shares[holding.party])
            for holding in table.holdings()
        ]
        yield Case([table.opens_to(shares, y - dot(t, t) + output_mask)])


@theorem(Mistake(probe_check.deal_band, "-y_mask", "y_mask"))
def the_band_check_adds_two_comparisons() -> Iterator[Case]:
    """They are of y − lo and of hi − y."""
    masked, mask, lo, hi, output_mask = z3.Ints("masked mask lo hi output_mask")
    window = AnyWindow(0, 46)
    table = Table()
    probe_check.deal_band(table.dealing, window, mask, output_mask)
    shares = [probe_check.evaluate_band(each, window, masked, lo, hi) for each in table.holdings()]
    both = compared(window, masked - lo, mask) + compared(window, hi - masked, -mask)
    yield Case([table.opens_to(shares, both + output_mask)])


@theorem(Mistake(Window.sign, "+ self.depth", "+ self.depth - 2"))
def no_upload_overflows_the_band_check() -> Iterator[Case]:
    """Up to 4,096 dimensions, if the extension check passes, the band check judges the true Σt²."""
    # By induction, n squares sum to at most n times the bound's square.
    n, total, t = z3.Ints("n total t")
    so_far = [total >= 0, total <= n * LIFTED_BOUND**2, t > -LIFTED_BOUND, t < LIFTED_BOUND]
    yield Case([total + t * t >= 0, total + t * t <= (n + 1) * LIFTED_BOUND**2], given=so_far)

    squares, lo, hi, mask = word("squares", 64), word("lo", 29), word("hi", 29), word("mask")
    # The extension check covers only the low 64 bits.
    masked = squares + (word("unchecked") << 64) + mask
    goals = [
        compared(probe_check.WINDOW, masked - lo, mask) == as_word(squares >= lo),
        compared(probe_check.WINDOW, hi - masked, -mask) == as_word(squares <= hi),
    ]
    yield Case(goals, given=[squares <= SQUARES_BOUND])
