"""The gateway's part before the upload exists: it runs the session on masks alone."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import repeat

from . import circuits, fusion, lift, mac_check, probe_check, rows, sec_ip, upload
from .gates import BitGate, WireGate
from .keys import Smith
from .material import Dealing
from .packet import Packet
from .plan import Circuit, Plan
from .primitives import PARTIES, Purpose, add, bit, cut, low, stream, take, times
from .rows import RowSeeds
from .verdict import Verifier, reported


@dataclass(frozen=True)
class Candidate:
    """A row, as the gateway knows it.

    Its label is 1 in verify, and its position from 1 in identify. In authenticate it is 1 for the
    named subject's rows, and 0 for the rest.
    """

    seeds: RowSeeds
    label: int


class Dealer:
    def __init__(self, plan: Plan, probe: bytes | RowSeeds, random: Iterator[bytes]) -> None:
        """`probe` is the seed that the browser will mask with, or else a stored row's seeds."""
        # With no rows there is no circuit to name, and the oldest format serves.
        self.plan = plan if plan.rows else replace(plan, circuit=Circuit.TOURNAMENT, slots=0)
        self.probe = probe
        self.probe_seeds = (next(random), next(random)) if isinstance(probe, bytes) else probe
        self.common_seed = next(random)
        self.coins = take(random, 2)
        self.own_seed = next(random)
        self.session_seeds = take(random, 2)

        fresh = self.own(Purpose.KEY_AND_CHECK_MASKS)
        key = next(fresh)
        self.check_masks = [(next(fresh), next(fresh)) for _ in plan.each_part]
        self.gamma = next(self.own(Purpose.BIT_KEY)) | 1
        self.bit_masks = (bit(byte, 0) for byte in self.own(Purpose.BIT_MASKS, size=1))
        self.dealing = Dealing(key, self.own(Purpose.WIRE_MASKS), named=[], shared=[key])
        # The parties get XOR shares of these.
        self.shared_bits: list[int] = []

    def own(self, purpose: Purpose, size: int = 16) -> Iterator[int]:
        return stream(self.own_seed, purpose, size)

    def deal(self, candidates: list[Candidate]) -> Verifier:
        if isinstance(self.probe, bytes):
            self.deal_upload(self.probe)
        self.dealing.named = [at for at, row in enumerate(candidates) if row.label == 1]
        answers = self.deal_circuit(candidates) if candidates else []
        masks = reported(self.plan, self.check_masks, answers)
        return Verifier(self.plan, masks, has_named_rows=bool(self.dealing.named))

    def deal_upload(self, upload_seed: bytes) -> None:
        zero, one = (
            lift.mask_shares(self.probe_seeds[party], self.session_seeds[party], self.plan.dims)
            for party in PARTIES
        )
        parts = [add(a, b) for a, b in zip(zero, one, strict=True)]
        for part, masks in enumerate(parts):
            lift.deal(self.dealing, upload.expand(upload_seed, len(masks) - 1, part), masks)
        for masks, (extension_mask, band_mask) in zip(parts, self.check_masks, strict=True):
            probe_check.deal_extension(self.dealing, masks, extension_mask)
            probe_check.deal_band(self.dealing, probe_check.WINDOW, masks[-1], band_mask)

    def deal_circuit(self, candidates: list[Candidate]) -> list[int]:
        plan = self.plan
        shift = circuits.shift(plan)
        labels = [low(row.label, shift) for row in candidates]
        if plan.parts:
            ys, masks = self.deal_scores(candidates, 0, [0] * plan.rows)
            inputs = fusion.fuse_masks(plan.parts, shift, labels, ys, masks)
            return circuits.run_fused(self, plan, inputs)
        [y], [score_masks] = self.deal_scores(candidates, shift, labels)
        return circuits.run(self, plan, sec_ip.threshold_row(y, 0, shift), score_masks)

    def deal_scores(
        self, candidates: list[Candidate], shift: int, labels: list[int]
    ) -> tuple[list[int], list[list[int]]]:
        """Returns, for each part, the masks of its extension and of its scores."""
        counts = [self.plan.rows] * len(self.plan.dims)
        masks = cut(take(self.own(Purpose.SCORE_MASKS), sum(counts)), counts)
        weights = cut(mac_check.weights(self.coins, sum(counts)), counts)
        ys = []
        for part, dim in enumerate(self.plan.dims):
            probe_mask = rows.mask(self.probe_seeds, dim, part)
            row_masks = [rows.mask(row.seeds, dim, part) for row in candidates]
            addends = add(labels, masks[part])
            sec_ip.deal(self.dealing, shift, probe_mask, row_masks, addends, weights[part])
            ys.append(probe_mask[-1])
        return ys, masks

    def wires(self, gate: WireGate) -> list[int]:
        return gate.deal(self.dealing)

    def bits(self, gate: BitGate) -> list[int]:
        """The first authenticated bit is Γ itself. Then each output has one, which masks it."""
        if not self.shared_bits:
            self.shared_bits.append(self.gamma)
        addends = gate.deal(self.dealing)
        masks = take(self.bit_masks, len(addends))
        for mask, addend in zip(masks, addends, strict=True):
            self.shared_bits.append(times(self.gamma, mask ^ addend))
        return masks

    def packets(self) -> list[bytes]:
        """Party 0 expands its shares from its seed. Party 1 is sent what is left of each value."""
        zero = stream(self.session_seeds[0], Purpose.SHARES)
        elements = [value - next(zero) for value in self.dealing.shared]
        bits = [value ^ next(zero) for value in self.shared_bits]
        gamma_share = self.gamma ^ bits[0] if bits else 0

        smith = Smith(self.common_seed, self.session_seeds, self.dealing.key)
        keys: list[int] = []
        for order in self.dealing.orders:
            keys += smith.make(order, self.gamma, gamma_share)
        return [self.packet(0, keys), self.packet(1, elements + bits + keys)]

    def packet(self, party: int, body: list[int]) -> bytes:
        return Packet(
            party,
            self.plan,
            row_seed=self.probe_seeds[party],
            session_seed=self.session_seeds[party],
            common_seed=self.common_seed,
            coin=self.coins[party],
            peer_coin_hash=mac_check.commit(self.coins[1 - party]),
            body=body,
        ).encode()


def share_counts(plan: Plan) -> tuple[int, int]:
    """How many ring elements are dealt, and how many bits. Only the plan decides that."""
    blank = bytes(16)
    dealer = Dealer(plan, (blank, blank) if plan.probe_is_stored else blank, repeat(blank))
    dealer.deal([Candidate((blank, blank), label=0)] * plan.rows)
    return len(dealer.dealing.shared), len(dealer.shared_bits)
