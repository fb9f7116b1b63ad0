"""The upload: the bytes that a browser sends to both parties.

With parts, it is the parts' uploads end to end. Each is masked by its own stream.
"""

from dataclasses import dataclass

from .primitives import Purpose, dot, encode, low, stream, take

OFFSET = 1 << 14


@dataclass(frozen=True)
class UploadMask:
    words: list[int]
    extension: int


def expand(seed: bytes, dim: int, part: int = 0) -> UploadMask:
    """The stream's first block masks the extension. Then come 16 bits for each element."""
    return UploadMask(
        words=take(stream(seed, Purpose.UPLOAD_MASK, size=2, first_block=1, part=part), dim),
        extension=next(stream(seed, Purpose.UPLOAD_MASK, part=part)),
    )


def masked_word(element: int, mask: int) -> int:
    return low(element + OFFSET + mask, 16)


def share(template: list[int], seed: bytes, part: int = 0) -> bytes:
    """A word for each element t, and then the extension y = Σt², all masked."""
    mask = expand(seed, len(template), part)
    words = [masked_word(t, r) for t, r in zip(template, mask.words, strict=True)]
    return encode(words, 2) + encode([dot(template, template) + mask.extension])


def share_parts(templates: list[list[int]], seed: bytes) -> bytes:
    return b"".join(share(template, seed, part) for part, template in enumerate(templates))
