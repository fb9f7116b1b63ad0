"""Round 1: from the upload's words to wires.

For a word a under the mask r, t = a − r + 2^16·msb(r)·(1 − msb(a)) − 2^14.
"""

from . import rows
from .material import Dealing, Holding
from .primitives import Purpose, bit, stream
from .shares import Share
from .upload import OFFSET, UploadMask


def mask_shares(row_seed: bytes, session_seed: bytes, dims: list[int]) -> list[list[int]]:
    """A party's share of each part's mask. Its low 32 bits are those of the row to be stored."""
    upper = stream(session_seed, Purpose.PROBE_MASK_UPPER)
    return [
        [next(upper) << 32 | word for word in rows.mask_share(row_seed, dim, part)]
        for part, dim in enumerate(dims)
    ]


def deal(dealing: Dealing, upload_mask: UploadMask, masks: list[int]) -> None:
    """`masks` are those of the n + 1 wires."""
    for r, mask in zip(upload_mask.words, masks[:-1], strict=True):
        dealing.authenticate(bit(r, 15) * (1 << 16), mask - r)
    dealing.authenticate(0, masks[-1] - upload_mask.extension)


def evaluate(holding: Holding, words: list[int], extension: int) -> list[Share]:
    shares = []
    for a in words:
        wrap, remask = holding.authenticated(2)
        shares.append(holding.one * (a - OFFSET) + wrap * (1 - bit(a, 15)) + remask)
    _, remask = holding.authenticated(2)
    return [*shares, holding.one * extension + remask]
