"""A whole session, with every role in one process. The vectors are made by this."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from queue import SimpleQueue

from . import rows, upload
from .dealer import Candidate, Dealer
from .party import AbortError, Party
from .plan import Plan
from .primitives import PARTIES, cut, take
from .rows import Row
from .verdict import Report, Verdict


@dataclass(frozen=True)
class Lie:
    """Flips the lowest bit of one byte that party 1 sends. Round 0 is the upload, at both."""

    round: int
    byte: int


def told(lie: Lie | None, round: int, message: bytes) -> bytes:
    if lie is None or lie.round != round:
        return message
    changed = bytearray(message)
    changed[lie.byte] ^= 1
    return bytes(changed)


@dataclass(frozen=True)
class Transcript:
    """Each innermost list has party 0's bytes, and then party 1's."""

    packets: list[bytes]
    messages: list[list[bytes]]
    reports: list[bytes]
    rows: list[bytes]
    verdict: Verdict


class Link:
    """Carries the parties' messages, and keeps them as they were sent."""

    def __init__(self, lie: Lie | None) -> None:
        self.lie = lie
        self.sent: list[list[bytes]] = [[], []]
        self.inboxes = [SimpleQueue[bytes]() for _ in PARTIES]

    def exchange(self, party: int, message: bytes) -> bytes:
        self.sent[party].append(message)
        lie = self.lie if party == 1 else None
        self.inboxes[1 - party].put(told(lie, len(self.sent[party]), message))
        return self.inboxes[party].get()

    def hang_up(self, party: int) -> None:
        self.inboxes[1 - party].put(b"")


def run(
    plan: Plan,
    probe: list[int],
    gallery: list[list[int]],
    labels: list[int],
    random: Iterator[bytes],
    lie: Lie | None = None,
) -> Transcript:
    """Seeds are drawn for each row, then for the probe, the dealer and the parties' nonces.

    A template with parts is given as its parts end to end.
    """
    candidates = [Candidate((next(random), next(random)), label) for label in labels]
    pairs = zip(gallery, candidates, strict=True)
    held = [rows.enrolled(cut(d, plan.dims), row.seeds) for d, row in pairs]
    probes: list[Row] | list[bytes]
    if plan.probe_is_stored:
        seeds = (next(random), next(random))
        probes = rows.enrolled(cut(probe, plan.dims), seeds)
        dealer = Dealer(plan, seeds, random)
    else:
        seed = next(random)
        probes = [told(lie, 0, upload.share_parts(cut(probe, plan.dims), seed))] * 2
        dealer = Dealer(plan, seed, random)
    verifier = dealer.deal(candidates)
    packets = dealer.packets()
    nonces = take(random, 2)
    link = Link(lie)

    def take_part(party: int) -> tuple[Report, Row] | None:
        try:
            role = Party(packets[party], nonces[party], lambda sent: link.exchange(party, sent))
            return role.run(probes[party], [row[party] for row in held])
        except AbortError:
            return None
        finally:
            link.hang_up(party)

    with ThreadPoolExecutor(len(PARTIES)) as threads:
        finished = [result for result in threads.map(take_part, PARTIES) if result]
    messages = [list(both) for both in zip(*link.sent, strict=False)]
    if len(finished) < len(PARTIES):
        return Transcript(packets, messages, [], [], Verdict("abort"))
    reports = [report for report, _ in finished]
    return Transcript(
        packets,
        messages,
        reports=[report.encode() for report in reports],
        rows=[row.encode() for _, row in finished],
        verdict=verifier.conclude(reports),
    )
