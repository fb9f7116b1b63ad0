"""A dealer and two parties, for the proof of one gate.

Every split into shares is arbitrary. Trees and DCFs give just what `keys` proves of them.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import cast

import z3

from flame.gates import BitGate, WireGate
from flame.keys import Keyring, Point
from flame.material import Dealing, Holding
from flame.primitives import PARTIES, Purpose, low, times
from flame.shares import Share, as_shares, with_macs
from flame.tree import Walk

from .prover import Term, equal
from .terms import as_word, less, word, word_ending_in


class Table:
    def __init__(self, variable: Callable[[str], Term] = z3.Int, named: Sequence[int] = ()) -> None:
        self.variable = variable
        self.key = variable("phi")
        self.gamma = word_ending_in("gamma", 1)
        self.dealing = Dealing(self.key, self.variables("wire_mask"), list(named))
        # Each [x = α] that has scaled a payload.
        self.hits: list[Term] = []

    def variables(self, name: str) -> Iterator[Term]:
        return (self.variable(f"{name}{at}") for at in count())

    def holdings(self) -> list[Holding]:
        """Call this after dealing."""
        return [Seat(self, party).holding() for party in PARTIES]

    def opens_to(self, shares: Sequence[Share], value: Term) -> Term:
        """Whether these are the two parties' shares of the value, with the right MAC."""
        total = shares[0] + shares[1]
        return z3.And(equal(total.value, value), equal(total.mac, self.key * value))

    def wires(self, on_masks: WireGate, on_masked: WireGate) -> list[tuple[Sequence[Share], Term]]:
        """For each output, the two parties' shares and its mask."""
        masks = on_masks.deal(self.dealing)
        zero, one = (on_masked.evaluate(holding) for holding in self.holdings())
        return list(zip(zip(zero, one, strict=True), masks, strict=True))

    def gives_bit(self, on_masks: BitGate, on_masked: BitGate, value: Term) -> Term:
        """Whether the gate's one output is an authenticated bit of that value."""
        [addend] = on_masks.deal(self.dealing)
        [zero], [one] = (on_masked.evaluate(holding) for holding in self.holdings())
        return zero ^ one ^ times(self.gamma, addend) == times(self.gamma, value)


class Seat:
    """One party's place. Both ask in the same order, so their nth splits belong together."""

    def __init__(self, table: Table, party: int) -> None:
        self.table = table
        self.party = party
        self.splits = table.variables("split")
        self.bit_splits = (word(f"bit_split{at}") for at in count())
        self.orders = iter(table.dealing.orders)

    def split(self, value: Term) -> Term:
        share = next(self.splits)
        return value - share if self.party else share

    def split_bit(self, value: Term) -> Term:
        share = next(self.bit_splits)
        return times(self.table.gamma, value) ^ share if self.party else share

    def holding(self) -> Holding:
        key_share, *shares = map(self.split, [self.table.key, *self.table.dealing.shared])
        return Holding(self.party, key_share, self.split_bit(1), iter(shares), cast(Keyring, self))

    def trees(self, count: int, depth: int, values: int = 0) -> list["IdealKey"]:
        return self.dcfs(Purpose.TREE_ROOTS, count, depth, values)

    def dcfs(self, roots: Purpose, count: int, depth: int, values: int) -> list["IdealKey"]:
        order = next(self.orders)
        assert (order.roots, order.depth, len(order.points)) == (roots, depth, count)
        assert all(len(point.payload) == values for point in order.points)
        return [IdealKey(self, depth, point) for point in order.points]


@dataclass(frozen=True)
class IdealKey:
    seat: Seat
    depth: int
    point: Point

    def walk(self, x: Term) -> Walk:
        x, alpha = low(x, self.depth), low(self.point.alpha, self.depth)
        return Walk(self.seat.split_bit(as_word(x == alpha)), self.seat.split_bit(less(x, alpha)))

    def payload(self, x: Term) -> list[Share]:
        is_hit = low(x, self.depth) == low(self.point.alpha, self.depth)
        if self.seat.party == 0:
            self.seat.table.hits.append(is_hit)
        return self.payload_times(z3.If(is_hit, 1, 0))

    def below(self, x: Term) -> list[Share]:
        return self.payload_times(less(x, self.point.alpha))

    def payload_times(self, factor: Term) -> list[Share]:
        words = with_macs(self.seat.table.key, self.point.payload)
        return as_shares([self.seat.split(factor * part) for part in words])
