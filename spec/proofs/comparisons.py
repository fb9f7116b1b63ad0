"""Each circuit's comparisons are exact at its own widths, under any mask."""

from collections.abc import Iterator

from flame import circuits
from flame.plan import MAX_LABEL_BITS, MAX_SQUARED_LENGTH, Circuit
from flame.shares import Window

from .prover import Case, Mistake, Term, theorem
from .terms import as_word, compared, plan_with, word

MOST_HI_BITS = MAX_SQUARED_LENGTH.bit_length()

# A collection's hi has 22 or 23 bits, or up to 28 with parts. The last shape is the widest that a
# plan may have.
LABELLED_SHAPES = [
    *((hi_bits, bits) for hi_bits in (22, 23) for bits in range(1, MAX_LABEL_BITS + 1)),
    *((hi_bits, bits) for hi_bits in range(24, 29) for bits in (1, 12, MAX_LABEL_BITS)),
    (MOST_HI_BITS, MAX_LABEL_BITS),
]


def duel(circuit: Circuit, hi_bits: int, label_bits: int, labels: Term) -> tuple[Term, Term, Term]:
    """A gap between scores, whether it can occur, and the bit that the comparison gives."""
    plan = plan_with(circuit, hi=1 << (hi_bits - 1), label_bits=label_bits)
    scores, mask = word("scores"), word("mask")
    limit = 4 * ((1 << hi_bits) - 1)
    # Scores are right only modulo 2^32.
    gap = ((scores + (word("carries") << 32)) << circuits.shift(plan)) + labels
    can_occur = (scores >= -limit) & (scores <= limit)
    return scores, can_occur, compared(circuits.window(plan), gap + mask, mask)


@theorem(
    Mistake(circuits.window, "- skipped", "- skipped - 1"),
    Mistake(Window.point, "self.depth", "self.depth - 1"),
)
def scores_compare_exactly() -> Iterator[Case]:
    """In verify and authenticate, for every allowed hi. Equal scores give 1."""
    for circuit in (Circuit.VERIFY, Circuit.AUTHENTICATE):
        for hi_bits in range(1, MOST_HI_BITS + 1):
            scores, can_occur, result = duel(circuit, hi_bits, label_bits=1, labels=0)
            yield Case([result == as_word(scores >= 0)], given=[can_occur])


@theorem(Mistake(circuits.shift, "plan.label_bits + 1", "plan.label_bits"))
def no_carry_from_the_labels_changes_identify() -> Iterator[Case]:
    """If a's label is at least b's, the bit is [a's score ≥ b's]. So a tie goes to the later."""
    for hi_bits, label_bits in LABELLED_SHAPES:
        labels = word("labels", label_bits)
        scores, can_occur, result = duel(Circuit.IDENTIFY, hi_bits, label_bits, labels)
        yield Case([result == as_word(scores >= 0)], given=[can_occur])


@theorem(Mistake(circuits.window, "+ shift(plan)", "+ 0"))
def the_tournament_compares_scores_and_then_labels() -> Iterator[Case]:
    """For any two labels."""
    for hi_bits, label_bits in LABELLED_SHAPES:
        labels = word("labels")
        scores, can_occur, result = duel(Circuit.TOURNAMENT, hi_bits, label_bits, labels)
        wins = (scores > 0) | ((scores == 0) & (labels >= 0))
        given = [can_occur, labels > -(1 << label_bits), labels < 1 << label_bits]
        yield Case([result == as_word(wins)], given)
