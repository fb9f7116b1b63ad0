"""Stored rows, version 1. A row is a template and its squared length, under a mask."""

from dataclasses import dataclass

from .primitives import Purpose, add, dot, encode, low, stream, take

VERSION = 1

RowSeeds = tuple[bytes, bytes]
"""What the gateway stores: each party's seed."""


@dataclass(frozen=True)
class Row:
    """What a party stores: its own seed, and n + 1 masked words of 32 bits."""

    seed: bytes
    masked: list[int]

    def encode(self) -> bytes:
        dim = len(self.masked) - 1
        return bytes([VERSION]) + encode([dim], 2) + self.seed + encode(self.masked, 4)


def mask_share(seed: bytes, dim: int) -> list[int]:
    return take(stream(seed, Purpose.ROW_MASK, size=4), dim + 1)


def mask(seeds: RowSeeds, dim: int) -> list[int]:
    """λ, the sum of the two shares as integers."""
    return add(mask_share(seeds[0], dim), mask_share(seeds[1], dim))


def enrolled(template: list[int], seeds: RowSeeds) -> list[Row]:
    """The two parties' rows, as a session that enrols the template leaves them."""
    extended = [*template, dot(template, template)]
    masked = [low(word, 32) for word in add(extended, mask(seeds, len(template)))]
    return [Row(seed, masked) for seed in seeds]
