"""MACCheck. Each opened value leaves a residue, which is the same at two honest parties."""

from blake3 import blake3

from .material import Holding
from .primitives import Purpose, derive, encode, low, signed, stream, take, times


def commit(coin: bytes) -> bytes:
    return derive("FLAME 1 coin", coin)


def weights(coins: list[bytes], scores: int) -> list[int]:
    """χ: 64 bits for each score, which neither party knows until its scores are sent."""
    seed = bytes(a ^ b for a, b in zip(*coins, strict=True))
    return [low(element, 64) for element in take(stream(seed, Purpose.WEIGHTS), scores)]


def wire_residue(holding: Holding, mac_share: int, opened: int) -> int:
    return signed(holding.party) * (mac_share - holding.key_share * opened)


def bit_residue(holding: Holding, share: int, opened: int) -> int:
    return share ^ times(holding.gamma_share, opened)


def tag(nonces: list[bytes], record: list[int]) -> bytes:
    """The key is party 0's nonce and then party 1's. The gateway sees neither."""
    return blake3(encode(record), key=b"".join(nonces)).digest()
