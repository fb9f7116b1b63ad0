"""A party's session, round by round.

| round | opens                       | attachment                    |
| 1     | the probe                   | a nonce and the upload's hash |
| 2     | the scores and the checks   |                               |
| 3     | the circuit's first gate    | the coin                      |
| 4 on  | its further gates           |                               |
"""

import struct
from collections.abc import Callable, Sequence

from . import circuits, fusion, lift, mac_check, probe_check, rows, sec_ip
from .dealer import share_counts
from .gates import BitGate, WireGate
from .keys import Keyring
from .material import Holding
from .packet import Packet
from .primitives import (
    Purpose,
    add,
    bit,
    chunks,
    cut,
    decode,
    derive,
    dot,
    encode,
    low,
    pack,
    stream,
    take,
)
from .rows import Row
from .shares import Share
from .verdict import Report, reported

MESSAGE_VERSION = 1
COIN_ROUND = 3

Exchange = Callable[[bytes], bytes]
"""Sends a message to the peer, and waits for the peer's."""


class AbortError(Exception):
    """The party ends the session, and reports nothing."""


def unpack(packet: Packet) -> tuple[Holding, list[int]]:
    """The gates' material, and the authenticated bits that mask their outputs."""
    elements, bits = share_counts(packet.plan)
    body = iter(packet.body)
    shares = body if packet.party == 1 else stream(packet.session_seed, Purpose.SHARES)
    key_share, *dealt = take(shares, elements)
    gamma_share, *bit_masks = take(shares, bits) or [0]
    keys = Keyring(packet.party, packet.common_seed, packet.session_seed, gamma_share, list(body))
    return Holding(packet.party, key_share, gamma_share, iter(dealt), keys), bit_masks


def words(row: Row, part: int) -> sec_ip.Words:
    masked = row.masked[part]
    return sec_ip.Words(masked, rows.mask_share(row.seed, len(masked) - 1, part))


class Party:
    def __init__(self, packet: bytes, nonce: bytes, exchange: Exchange) -> None:
        self.packet = Packet.decode(packet)
        self.plan = self.packet.plan
        self.holding, bit_masks = unpack(self.packet)
        self.bit_masks = iter(bit_masks)
        self.exchange = exchange
        self.round = 0
        # The peer's nonce takes its place in round 1.
        self.nonces = [nonce, nonce]
        self.upload_hash = bytes(32)
        self.peer_coin = b""
        # What the tag covers, in order.
        self.record: list[int] = []

    def run(self, probe: bytes | Row, gallery: list[Row]) -> tuple[Report, Row]:
        """Takes an upload or a stored row. Returns the report, and the probe as a row."""
        checks: list[Share] = []
        if isinstance(probe, Row):
            self.open_wires([])
        else:
            probe, checks = self.open_upload(probe)

        plan = self.plan
        shift = 0 if plan.parts else circuits.shift(plan)
        self.sec_ips = []
        for part in range(len(plan.dims) if gallery else 0):
            held = [words(row, part) for row in gallery]
            self.sec_ips.append(sec_ip.Scores(self.holding, shift, words(probe, part), held))
        shares = [share for each in self.sec_ips for share in each.shares()]
        opened = self.open_wires(checks, without_macs=shares)
        self.scores = opened[: len(shares)]
        checked = opened[len(shares) :] or [0, 0] * len(plan.dims)

        answers = self.run_circuit([part[-1] for part in probe.masked]) if gallery else []
        pairs = [(extension, band) for extension, band in chunks(checked, 2)]
        tag = mac_check.tag(self.nonces, self.record)
        return Report(tag, reported(plan, pairs, answers)), probe

    def run_circuit(self, ys: list[int]) -> list[int]:
        plan = self.plan
        shift = circuits.shift(plan)
        if plan.parts:
            inputs = fusion.fuse(plan.parts, shift, plan.threshold, ys, self.by_part(self.scores))
            return circuits.run_fused(self, plan, inputs)
        threshold_row = sec_ip.threshold_row(ys[0], plan.threshold, shift)
        return circuits.run(self, plan, threshold_row, self.scores)

    def by_part(self, numbers: list[int]) -> list[list[int]]:
        """Scores lie part by part, and within a part row by row."""
        return cut(numbers, [self.plan.rows] * len(self.plan.dims))

    def open_upload(self, upload: bytes) -> tuple[Row, list[Share]]:
        """Round 1. Returns the probe as a row, and the shares of each part's two checks."""
        packet, plan, holding = self.packet, self.plan, self.holding
        self.upload_hash = derive("FLAME 1 upload", upload)
        lifted = []
        for piece in map(bytes, cut(upload, [2 * dim + 16 for dim in plan.dims])):
            [extension] = decode(piece[-16:])
            lifted += lift.evaluate(holding, decode(piece[:-16], 2), extension)
        probe = cut(self.open_wires(lifted), [dim + 1 for dim in plan.dims])
        mask_shares = lift.mask_shares(packet.row_seed, packet.session_seed, plan.dims)
        checks = []
        for part, wires, masks in zip(plan.each_part, probe, mask_shares, strict=True):
            checks += [
                probe_check.evaluate_extension(holding, wires, masks),
                probe_check.evaluate_band(holding, probe_check.WINDOW, wires[-1], part.lo, part.hi),
            ]
        return Row(packet.row_seed, [[low(wire, 32) for wire in wires] for wires in probe]), checks

    def wires(self, gate: WireGate) -> list[int]:
        return self.open_wires(gate.evaluate(self.holding))

    def open_wires(self, shares: list[Share], without_macs: Sequence[int] = ()) -> list[int]:
        """All 128 bits of each value are sent, and never a MAC."""
        own = [*without_macs, *(share.value for share in shares)]
        opened = [low(total, 128) for total in add(own, decode(self.swap(encode(own))))]
        self.record += opened
        for share, wire in zip(shares, opened[len(without_macs) :], strict=True):
            self.record.append(mac_check.wire_residue(self.holding, share.mac, wire))
        self.check_scores()
        return opened

    def bits(self, gate: BitGate) -> list[int]:
        """Only the lowest bit of each share is sent."""
        shares = [share ^ next(self.bit_masks) for share in gate.evaluate(self.holding)]
        peer = int.from_bytes(self.swap(pack([bit(share, 0) for share in shares])), "little")
        if peer >> len(shares):
            raise AbortError("the padding is not zero")
        opened = [bit(share, 0) ^ bit(peer, at) for at, share in enumerate(shares)]
        for share, value in zip(shares, opened, strict=True):
            self.record.append(mac_check.bit_residue(self.holding, share, value))
        self.check_scores()
        return opened

    def check_scores(self) -> None:
        """The round that brings the peer's coin ends with one residue for all the scores."""
        if self.round == COIN_ROUND:
            weights = mac_check.weights([self.packet.coin, self.peer_coin], len(self.scores))
            parts = zip(self.sec_ips, self.by_part(weights), strict=True)
            mac = sum(each.weighted_mac(own) for each, own in parts)
            self.record.append(mac_check.wire_residue(self.holding, mac, dot(weights, self.scores)))

    def swap(self, shares: bytes) -> bytes:
        """A message is its version, round and session, the round's attachment, and the shares."""
        self.round += 1
        header = struct.pack("<BHQ", MESSAGE_VERSION, self.round, self.plan.session)
        attachment = self.attachment()
        message = header + attachment + shares
        peer = self.exchange(message)
        if len(peer) != len(message) or not peer.startswith(header):
            raise AbortError("the message is out of place")
        shares_start = len(header) + len(attachment)
        self.take_attachment(peer[len(header) : shares_start])
        return peer[shares_start:]

    def attachment(self) -> bytes:
        if self.round == 1:
            return self.nonces[self.packet.party] + self.upload_hash
        return self.packet.coin if self.round == COIN_ROUND else b""

    def take_attachment(self, attachment: bytes) -> None:
        if self.round == 1:
            self.nonces[1 - self.packet.party] = attachment[:16]
            if attachment[16:] != self.upload_hash:
                raise AbortError("the uploads differ")
        if self.round == COIN_ROUND:
            self.peer_coin = attachment
            if mac_check.commit(attachment) != self.packet.peer_coin_hash:
                raise AbortError("the coin is wrong")
