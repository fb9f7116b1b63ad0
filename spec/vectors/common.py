from collections.abc import Iterator
from itertools import count
from typing import Any

from blake3 import blake3

from flame.primitives import decode

Json = dict[str, Any]

MOST_BYTES = 8192


def published(data: bytes) -> str:
    """Longer strings of bytes are published as their hashes."""
    return data.hex() if len(data) <= MOST_BYTES else f"blake3:{blake3(data).hexdigest()}"


def seeds(name: str) -> Iterator[bytes]:
    """A vector's randomness: BLAKE3's endless output for its name, 16 bytes at a time."""
    output = blake3(name.encode())
    return (output.digest(16, seek=16 * at) for at in count())


def invented(name: str, length: int, bound: int) -> list[int]:
    """Numbers from −bound to bound."""
    words = decode(blake3(name.encode()).digest(4 * length), 4)
    return [word % (2 * bound + 1) - bound for word in words]
