"""Material, as a gate sees it. A party takes things in the order in which they were dealt."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from .keys import Keyring, Order, Point
from .primitives import Purpose, take
from .shares import Share, as_shares, with_macs


@dataclass
class Dealing:
    """The dealer's secrets, and what it has dealt so far."""

    key: int
    """φ."""
    wire_masks: Iterator[int]
    named: list[int]
    """The positions of the named subject's rows."""
    shared: list[int] = field(default_factory=list)
    """The parties get additive shares of these."""
    orders: list[Order] = field(default_factory=list)

    def share(self, values: list[int]) -> None:
        self.shared += values

    def authenticate(self, *values: int) -> None:
        self.share(with_macs(self.key, values))

    def plant(self, depth: int, points: list[Point]) -> None:
        self.orders.append(Order(Purpose.TREE_ROOTS, depth, points))

    def generate(self, roots: Purpose, depth: int, points: list[Point]) -> None:
        self.orders.append(Order(roots, depth, points))


@dataclass(frozen=True)
class Holding:
    """What a party has not yet used."""

    party: int
    key_share: int
    gamma_share: int
    shares: Iterator[int]
    keys: Keyring

    @property
    def one(self) -> Share:
        """Its share of 1. Party 1 holds the public part of every value."""
        return Share(self.party, self.key_share)

    def take(self, count: int) -> list[int]:
        return take(self.shares, count)

    def authenticated(self, count: int) -> list[Share]:
        return as_shares(self.take(2 * count))
