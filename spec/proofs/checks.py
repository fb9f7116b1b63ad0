"""The residues of the MAC check, and the gateway's reading of a report."""

from collections.abc import Iterator

import z3

from flame import mac_check, verdict
from flame.plan import MAX_LABEL_BITS, Circuit
from flame.primitives import PARTIES, bit, low, times

from .prover import Case, Mistake, equal, theorem
from .table import Table
from .terms import plan_with, word


@theorem(Mistake(mac_check.wire_residue, "signed(holding.party) * ", ""))
def a_wires_residues_differ_by_the_lie() -> Iterator[Case]:
    """If a wire opens with the error e, they differ by φ·e."""
    value, error = z3.Ints("value error")
    table = Table()
    table.dealing.authenticate(value)
    zero, one = (
        mac_check.wire_residue(holding, holding.authenticated(1)[0].mac, value + error)
        for holding in table.holdings()
    )
    yield Case([equal(one - zero, table.key * error)])


@theorem(Mistake(mac_check.bit_residue, "holding.gamma_share", "1"))
def a_bits_residues_differ_by_the_lie() -> Iterator[Case]:
    """The shares' low bits open the bit. If it opens wrongly, the residues differ by Γ."""
    value, error, share = word("value", 1), word("error", 1), word("share")
    table = Table()
    shares = [share, share ^ times(table.gamma, value)]
    holdings = table.holdings()
    zero, one = (mac_check.bit_residue(holdings[p], shares[p], value ^ error) for p in PARTIES)
    opened = bit(shares[0], 0) ^ bit(shares[1], 0)
    yield Case([opened == value, zero ^ one == times(table.gamma, error)])


@theorem(
    Mistake(verdict.checks_pass, "== 2", ">= 1"),
    Mistake(verdict.unmask, "answer - mask", "answer ^ mask"),
)
def the_gateway_reads_the_checks_and_the_answer() -> Iterator[Case]:
    """The checks pass only as 0 and 2. An answer unmasks to its label, or to its bit."""
    extension, band, wire = word("extension"), word("band", 2), word("wire")
    masks = [word(f"mask{at}") for at in range(3)]
    for label_bits in range(1, MAX_LABEL_BITS + 1):
        plan = plan_with(Circuit.IDENTIFY, label_bits=label_bits)
        kept = verdict.reported(plan, [(masks[0], masks[1])], [masks[2]])
        told = verdict.reported(plan, [(extension + masks[0], band + masks[1])], [wire + masks[2]])
        yield Case([verdict.unmask(plan, told, kept)[0] == low(wire, label_bits)])
    yield Case([verdict.checks_pass(told, kept) == z3.And(low(extension, 64) == 0, band == 2)])

    plan = plan_with(Circuit.VERIFY)
    answer, mask = word("answer", 1), word("mask", 1)
    told, kept = (verdict.reported(plan, [], [each]) for each in (answer ^ mask, mask))
    yield Case([verdict.unmask(plan, told, kept)[0] == answer])
