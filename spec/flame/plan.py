"""The public shape of a session."""

import struct
from dataclasses import dataclass
from enum import IntEnum

MAX_DIM = 4096
MAX_SQUARED_LENGTH = (1 << 29) - 1
MAX_LABEL_BITS = 24
MAX_K = 10
MAX_GROUP = 64
MAX_PARTS = 4
MAX_WEIGHT = 32
"""Of all parts together."""

PARTS_VERSION = 129
"""Of rows, packets and reports that have parts."""
NO_FLOOR = (1 << 64) - 1

LAYOUT = struct.Struct("<QBBBHIQQQ")
PART_LAYOUT = struct.Struct("<HBQQQ")


class Circuit(IntEnum):
    TOURNAMENT = 0
    VERIFY = 1
    AUTHENTICATE = 2
    IDENTIFY = 3


@dataclass(frozen=True)
class Part:
    """One biometric in a template."""

    dim: int
    weight: int
    lo: int
    hi: int
    floor: int | None
    """The greatest squared distance that this part may have. Only verify takes floors."""

    def encode(self) -> bytes:
        floor = NO_FLOOR if self.floor is None else self.floor
        return PART_LAYOUT.pack(self.dim, self.weight, self.lo, self.hi, floor)

    @staticmethod
    def decode(data: bytes) -> "Part":
        dim, weight, lo, hi, floor = PART_LAYOUT.unpack(data)
        return Part(dim, weight, lo, hi, None if floor == NO_FLOOR else floor)


@dataclass(frozen=True)
class Plan:
    """The fields up to `threshold` are encoded, in this order.

    With parts, `dim` is their total, and `lo` and `hi` are the weighted sums of theirs. The
    threshold then bounds the weighted sum of the squared distances.
    """

    session: int
    probe_is_stored: bool
    label_bits: int
    k: int
    dim: int
    rows: int
    lo: int
    hi: int
    threshold: int
    circuit: Circuit
    slots: int
    """In authenticate, the rows that are selected. Otherwise 0."""
    parts: tuple[Part, ...] = ()

    @property
    def each_part(self) -> tuple[Part, ...]:
        """A template without parts is treated as one part."""
        return self.parts or (Part(self.dim, 1, self.lo, self.hi, None),)

    @property
    def dims(self) -> list[int]:
        return [part.dim for part in self.each_part]

    def encode(self) -> bytes:
        shape = (self.probe_is_stored, self.label_bits, self.k, self.dim, self.rows)
        return LAYOUT.pack(self.session, *shape, self.lo, self.hi, self.threshold)


def score_width(hi: int) -> int:
    """w: the bits that hold the difference of any two scores, and its sign."""
    return (4 * hi).bit_length() + 1
