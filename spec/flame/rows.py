"""Stored rows. For each part, a row has its template and its squared length, under a mask."""

from dataclasses import dataclass

from .plan import PARTS_VERSION
from .primitives import Purpose, add, dot, encode, low, stream, take

VERSION = 1

RowSeeds = tuple[bytes, bytes]
"""What the gateway stores: each party's seed."""


@dataclass(frozen=True)
class Row:
    """What a party stores: its own seed, and for each part n + 1 masked words of 32 bits."""

    seed: bytes
    masked: list[list[int]]

    def encode(self) -> bytes:
        dims = [len(words) - 1 for words in self.masked]
        start = [VERSION] if len(dims) == 1 else [PARTS_VERSION, len(dims)]
        words = b"".join(encode(words, 4) for words in self.masked)
        return bytes(start) + encode(dims, 2) + self.seed + words


def mask_share(seed: bytes, dim: int, part: int) -> list[int]:
    return take(stream(seed, Purpose.ROW_MASK, size=4, part=part), dim + 1)


def mask(seeds: RowSeeds, dim: int, part: int) -> list[int]:
    """λ, the sum of the two shares as integers."""
    return add(mask_share(seeds[0], dim, part), mask_share(seeds[1], dim, part))


def enrolled(templates: list[list[int]], seeds: RowSeeds) -> list[Row]:
    """The two parties' rows, as a session that enrols these parts leaves them."""
    masked = []
    for part, template in enumerate(templates):
        extended = [*template, dot(template, template)]
        masked.append([low(word, 32) for word in add(extended, mask(seeds, len(template), part))])
    return [Row(seed, masked) for seed in seeds]
