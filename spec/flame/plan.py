"""The public shape of a session."""

import struct
from dataclasses import dataclass
from enum import IntEnum

MAX_DIM = 4096
MAX_SQUARED_LENGTH = (1 << 29) - 1
MAX_LABEL_BITS = 24
MAX_K = 10
MAX_GROUP = 64

LAYOUT = struct.Struct("<QBBBHIQQQ")


class Circuit(IntEnum):
    TOURNAMENT = 0
    VERIFY = 1
    AUTHENTICATE = 2
    IDENTIFY = 3


@dataclass(frozen=True)
class Plan:
    """The fields up to `threshold` are encoded, in this order."""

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

    def encode(self) -> bytes:
        shape = (self.probe_is_stored, self.label_bits, self.k, self.dim, self.rows)
        return LAYOUT.pack(self.session, *shape, self.lo, self.hi, self.threshold)


def score_width(hi: int) -> int:
    """w: the bits that hold the difference of any two scores, and its sign."""
    return (4 * hi).bit_length() + 1
