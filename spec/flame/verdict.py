"""A party's report, and what the gateway makes of the two."""

from dataclasses import dataclass, field

from .plan import PARTS_VERSION, Circuit, Plan
from .primitives import encode, low

VERSION = 1

Checks = tuple[int, int]
"""The extension check, and the band check."""


@dataclass(frozen=True)
class Outputs:
    """Masked values at a party, and their masks at the gateway."""

    checks: list[Checks]
    """One for each part. Were they summed, two faults could cancel."""
    answers: list[int]


@dataclass(frozen=True)
class Report:
    tag: bytes
    outputs: Outputs

    def encode(self) -> bytes:
        parts = self.outputs.checks
        start = [VERSION] if len(parts) == 1 else [PARTS_VERSION, len(parts)]
        checks = b"".join(encode([extension], 8) + bytes([band]) for extension, band in parts)
        answers = bytes([len(self.outputs.answers)]) + encode(self.outputs.answers, 4)
        return bytes(start) + self.tag + checks + answers


def reported(plan: Plan, checks: list[Checks], answers: list[int]) -> Outputs:
    """All that the gateway may see of these wires."""
    labels = [low(answer, plan.label_bits) for answer in answers]
    return Outputs([(low(extension, 64), low(band, 2)) for extension, band in checks], labels)


def checks_pass(masked: Outputs, masks: Outputs) -> bool:
    passed = True
    for (extension, band), kept in zip(masked.checks, masks.checks, strict=True):
        passed = (extension == kept[0]) & (low(band - kept[1], 2) == 2) & passed
    return passed


def unmask(plan: Plan, masked: Outputs, masks: Outputs) -> list[int]:
    pairs = zip(masked.answers, masks.answers, strict=True)
    return [low(answer - mask, plan.label_bits) for answer, mask in pairs]


@dataclass(frozen=True)
class Verdict:
    outcome: str
    labels: list[int] = field(default_factory=list)
    """The winners' labels, best first. It is empty for a rejection."""
    nearer_subject: bool = False


@dataclass(frozen=True)
class Verifier:
    """What the gateway keeps from dealing."""

    plan: Plan
    masks: Outputs
    has_named_rows: bool

    def conclude(self, reports: list[Report]) -> Verdict:
        masked = reports[0].outputs
        if reports[0] != reports[1] or len(masked.answers) != len(self.masks.answers):
            return Verdict("integrity_failure")
        if len(masked.checks) != len(self.masks.checks):
            return Verdict("integrity_failure")
        if not self.plan.probe_is_stored and not checks_pass(masked, self.masks):
            return Verdict("invalid_submission")
        if self.plan.circuit != Circuit.AUTHENTICATE:
            # The threshold row's label, 0, ends the list.
            labels = [*unmask(self.plan, masked, self.masks), 0]
            return Verdict("valid", labels[: labels.index(0)])
        if not self.has_named_rows:
            return Verdict("valid")
        is_nearest, matches = unmask(self.plan, masked, self.masks)
        if is_nearest:
            return Verdict("valid", [1])
        return Verdict("valid", nearer_subject=bool(matches))
