"""Shares of wires, and the part of a wire that a comparison reads.

A wire x is known to both parties as x + λ, and to the dealer as λ. Sums and public multiples of
wires need no messages, so the same code applies them to masked values and to masks.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from .primitives import bit, chunks, low


@dataclass(frozen=True)
class Share:
    """One party's additive shares of a value, and of its MAC: φ times the value."""

    value: int
    mac: int

    def __add__(self, other: "Share") -> "Share":
        return Share(self.value + other.value, self.mac + other.mac)

    def __sub__(self, other: "Share") -> "Share":
        return Share(self.value - other.value, self.mac - other.mac)

    def __mul__(self, public: int) -> "Share":
        return Share(self.value * public, self.mac * public)


def with_macs(key: int, values: Sequence[int]) -> list[int]:
    return [word for value in values for word in (value, key * value)]


def as_shares(words: Sequence[int]) -> list[Share]:
    return [Share(value, mac) for value, mac in chunks(words, 2)]


@dataclass(frozen=True)
class Window:
    """`width` bits of a wire, above the `skipped` lowest.

    There, x < 0 is sign(x + λ) ⊕ sign(λ) ⊕ [point(x + λ) < point(λ)].
    """

    skipped: int
    width: int

    @property
    def depth(self) -> int:
        return self.width - 1

    def point(self, wire: int) -> int:
        return low(wire >> self.skipped, self.depth)

    def sign(self, wire: int) -> int:
        return bit(wire, self.skipped + self.depth)
