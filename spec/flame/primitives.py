"""Numbers, bytes, AES-128 and BLAKE3.

A ring element is an int, of which only the value modulo 2^128 counts. It is reduced when it is
encoded. All numbers are encoded little-endian.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import IntEnum
from itertools import count, islice
from typing import TypeVar

from blake3 import blake3
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

T = TypeVar("T")
Hash = Callable[[int], int]
PARTIES = (0, 1)


def bit(number: int, place: int) -> int:
    return (number >> place) & 1


def low(number: int, bits: int) -> int:
    return number & ((1 << bits) - 1)


def times(word: int, flag: int) -> int:
    """The word if the flag is 1, and zero if it is 0."""
    return word & -flag


def signed(flag: int) -> int:
    """-1 if the flag is 1, and 1 if it is 0."""
    return 1 - 2 * flag


def dot(left: Sequence[int], right: Sequence[int]) -> int:
    return sum(a * b for a, b in zip(left, right, strict=True))


def add(left: Sequence[int], right: Sequence[int]) -> list[int]:
    return [a + b for a, b in zip(left, right, strict=True)]


def take(items: Iterator[T], length: int) -> list[T]:
    return list(islice(items, length))


def chunks(items: Sequence[T], size: int) -> list[Sequence[T]]:
    return [items[at : at + size] for at in range(0, len(items), size)]


def cut(items: Sequence[T], lengths: Iterable[int]) -> list[list[T]]:
    rest = iter(items)
    return [take(rest, length) for length in lengths]


def encode(numbers: Iterable[int], size: int = 16) -> bytes:
    return b"".join(low(number, 8 * size).to_bytes(size, "little") for number in numbers)


def decode(data: bytes, size: int = 16) -> list[int]:
    return [int.from_bytes(word, "little") for word in chunks(data, size)]


def number_of(bits: Sequence[int]) -> int:
    """The first bit is the lowest."""
    number = 0
    for place, value in enumerate(bits):
        number |= value << place
    return number


def pack(bits: Sequence[int]) -> bytes:
    return bytes(number_of(eight) for eight in chunks(bits, 8))


class Purpose(IntEnum):
    """One seed gives a separate stream for each of these."""

    ROW_MASK = 1
    UPLOAD_MASK = 2
    PROBE_MASK_UPPER = 3
    SHARES = 4
    BAND_ROOTS = 5
    MAX_ROOTS = 6
    WEIGHTS = 7
    SCORE_MASKS = 8
    WIRE_MASKS = 9
    KEY_AND_CHECK_MASKS = 10
    BIT_KEY = 11
    BIT_MASKS = 12
    TREE_ROOTS = 13


def aes(key: bytes) -> Callable[[bytes], bytes]:
    return Cipher(algorithms.AES(key), modes.ECB()).encryptor().update


def stream(
    seed: bytes, purpose: Purpose, size: int = 16, first_block: int = 0, part: int = 0
) -> Iterator[int]:
    """Endless numbers of `size` bytes. Block i is AES(seed, i ‖ purpose + 256·part).

    Each half has 64 bits. Only the masks of uploads and of rows have a stream for each part.
    """
    encrypt = aes(seed)
    for block in count(first_block):
        yield from decode(encrypt(encode([block, purpose + 256 * part], 8)), size)


def fixed_key_hash(key: bytes) -> Hash:
    """x gives AES(x) ⊕ x."""
    encrypt = aes(key)
    return lambda x: int.from_bytes(encrypt(x.to_bytes(16, "little")), "little") ^ x


def derive(context: str, data: bytes, length: int = 32) -> bytes:
    return blake3(data, derive_key_context=context).digest(length)
