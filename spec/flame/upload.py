"""The upload, version 1: the bytes that a browser sends to both parties."""

from dataclasses import dataclass

from .primitives import Purpose, dot, encode, low, stream, take

OFFSET = 1 << 14


@dataclass(frozen=True)
class UploadMask:
    words: list[int]
    extension: int


def expand(seed: bytes, dim: int) -> UploadMask:
    """The stream's first block masks the extension. Then come 16 bits for each element."""
    return UploadMask(
        words=take(stream(seed, Purpose.UPLOAD_MASK, size=2, first_block=1), dim),
        extension=next(stream(seed, Purpose.UPLOAD_MASK)),
    )


def masked_word(element: int, mask: int) -> int:
    return low(element + OFFSET + mask, 16)


def share(template: list[int], seed: bytes) -> bytes:
    """A word for each element t, and then the extension y = Σt², all masked."""
    mask = expand(seed, len(template))
    words = [masked_word(t, r) for t, r in zip(template, mask.words, strict=True)]
    return encode(words, 2) + encode([dot(template, template) + mask.extension])
