"""The packet that the dealer sends a party: a header, party 1's shares, and then the keys."""

from dataclasses import dataclass
from io import BytesIO

from .plan import LAYOUT, PART_LAYOUT, PARTS_VERSION, Circuit, Part, Plan
from .primitives import decode, encode


@dataclass(frozen=True)
class Packet:
    party: int
    plan: Plan
    row_seed: bytes
    """Gives the low bits of this party's share of the probe's mask. An enrolment keeps it."""
    session_seed: bytes
    """Gives all else that is random and this party's alone."""
    common_seed: bytes
    coin: bytes
    peer_coin_hash: bytes
    body: list[int]

    def encode(self) -> bytes:
        """Version 1 serves the tournament. Version 2 names its circuit. Parts follow the name."""
        parts = self.plan.parts
        version = 1 if self.plan.circuit == Circuit.TOURNAMENT else 2
        version = PARTS_VERSION if parts else version
        seeds = self.row_seed + self.session_seed + self.common_seed + self.coin
        name = bytes([self.plan.circuit, self.plan.slots]) if version > 1 else b""
        if parts:
            name += bytes([len(parts)]) + b"".join(part.encode() for part in parts)
        header = bytes([version, self.party]) + self.plan.encode() + seeds + self.peer_coin_hash
        return header + name + encode(self.body)

    @staticmethod
    def decode(data: bytes) -> "Packet":
        """The dealer is trusted, so this takes the packet to be well formed."""
        read = BytesIO(data).read
        version, party = read(2)
        session, stored, label_bits, k, dim, rows, lo, hi, threshold = LAYOUT.unpack(
            read(LAYOUT.size)
        )
        row_seed, session_seed, common_seed, coin = (read(16) for _ in range(4))
        peer_coin_hash = read(32)
        circuit, slots = read(2) if version > 1 else bytes(2)
        [count] = read(1) if version == PARTS_VERSION else bytes(1)
        parts = tuple(Part.decode(read(PART_LAYOUT.size)) for _ in range(count))
        shape = (session, bool(stored), label_bits, k, dim, rows, lo, hi, threshold)
        plan = Plan(*shape, Circuit(circuit), slots, parts)
        body = decode(read())
        return Packet(party, plan, row_seed, session_seed, common_seed, coin, peer_coin_hash, body)
