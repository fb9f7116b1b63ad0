"""Whole sessions: every circuit, the edges of each gate, bad uploads and lies."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import partial

from flame import session
from flame.plan import MAX_DIM, Circuit, Part, Plan
from flame.primitives import cut, dot
from flame.session import Lie
from flame.template import Space
from flame.verdict import Verdict

from .common import Json, invented, published, seeds

THRESHOLD = 200_000
PROBE = [600, -500, 400]
NEAR = [610, -490, 390]
NEARER = [601, -500, 400]
FAR = [-600, 500, 400]
ON_THRESHOLD = [200, -300, 400]
PAST_THRESHOLD = [200, -300, 401]


def distances(plan: Plan, probe: list[int], row: list[int]) -> list[int]:
    """The squared distance in each part."""
    squares = [(a - b) ** 2 for a, b in zip(row, probe, strict=True)]
    return [sum(part) for part in cut(squares, plan.dims)]


def in_the_clear(
    plan: Plan, probe: list[int], gallery: list[list[int]], labels: list[int]
) -> Verdict:
    """What an honest session must find, worked out with none of the protocol."""
    weights = [part.weight for part in plan.each_part]
    rows = []
    for row, label in zip(gallery, labels, strict=True):
        apart = distances(plan, probe, row)
        floors = zip(plan.each_part, apart, strict=True)
        if all(part.floor is None or distance <= part.floor for part, distance in floors):
            rows.append((-dot(weights, apart), label))
    ranked = sorted(rows, reverse=True)
    matches = [label for score, label in ranked if -score <= plan.threshold]
    best = [*matches[: plan.k], 0]
    nearer_subject = plan.circuit == Circuit.AUTHENTICATE and best[0] == 0 and 1 in matches
    return Verdict("valid", best[: best.index(0)], nearer_subject)


def example(
    circuit: Circuit,
    name: str,
    gallery: list[list[int]],
    *,
    probe: list[int] = PROBE,
    named: tuple[int, ...] | None = None,
    lie: Lie | None = None,
    fails_as: str | None = None,
    parts: tuple[Part, ...] = (),
    **shape: int,
) -> Json:
    name = f"{circuit.name.lower()}: {name}"
    rows = len(gallery)
    labels = [1] * rows if circuit == Circuit.VERIFY else list(range(1, rows + 1))
    if named is not None:
        labels = [int(at in named) for at in range(rows)]
    dim = len(probe)
    lo, hi = Space(dim, "euclidean", min_norm=0.01, max_norm=1).band()
    label_bits = max([1, *labels]).bit_length()
    usual = Plan(0x0102030405060708, False, label_bits, 1, dim, rows, lo, hi, THRESHOLD, circuit, 0)
    if parts:
        lo = sum(part.weight * part.lo for part in parts)
        hi = sum(part.weight * part.hi for part in parts)
        usual = replace(usual, lo=lo, hi=hi, parts=parts)
    changes: Json = shape
    plan = replace(usual, **changes)

    transcript = session.run(plan, probe, gallery, labels, seeds(name), lie)
    expected = Verdict(fails_as) if fails_as else in_the_clear(plan, probe, gallery, labels)
    assert transcript.verdict == expected, name
    fields = {name: value for name, value in asdict(plan).items() if value != ()}
    return {
        "name": name,
        "plan": fields | {"circuit": circuit.name.lower()},
        "probe": probe,
        "gallery": gallery,
        "labels": labels,
        "lie": lie and asdict(lie),
        "packets": [published(each) for each in transcript.packets],
        "messages": [[published(each) for each in both] for both in transcript.messages],
        "reports": [published(each) for each in transcript.reports],
        "rows": [published(each) for each in transcript.rows],
        "verdict": asdict(transcript.verdict),
    }


def crowd(rows: int) -> list[list[int]]:
    """Many of them match, and the last ties with the first."""
    others = [invented(f"row {at}", 3, 700) for at in range(rows - 2)]
    return [NEAR, *others, NEAR]


def enrolments() -> Iterator[Json]:
    enrol = partial(example, Circuit.TOURNAMENT, gallery=[])
    yield enrol("an enrolment")
    invalid = partial(enrol, fails_as="invalid_submission")
    yield invalid("too short an upload", probe=[1, 2, 3])
    yield invalid("too long an upload", probe=[2047, 100, 0])
    yield invalid("a false extension", lie=Lie(round=0, byte=6))
    yield invalid("the greatest upload", probe=[-32768] * MAX_DIM)


def verifications() -> Iterator[Json]:
    verify = partial(example, Circuit.VERIFY)
    yield verify("a row on the threshold", [ON_THRESHOLD])
    stored = partial(verify, probe_is_stored=True)
    yield stored("a row just past the threshold", [PAST_THRESHOLD, FAR])
    yield stored("64 rows", [FAR] * 63 + [NEAR])
    yield stored("65 rows, whose bits are hashed", [FAR] * 65)
    wide = [invented(f"wide {at}", 150, 100) for at in range(9)]
    yield verify("150 dimensions", wide, probe=wide[4])

    failure = partial(stored, gallery=[FAR, FAR], fails_as="integrity_failure")
    yield failure("a false score", lie=Lie(round=2, byte=11))
    yield failure("a false bit", lie=Lie(round=4, byte=11))
    yield stored("a false coin", [FAR], lie=Lie(round=3, byte=11), fails_as="abort")
    yield stored("another upload's hash", [FAR], lie=Lie(round=1, byte=27), fails_as="abort")


def authentications() -> Iterator[Json]:
    authenticate = partial(example, Circuit.AUTHENTICATE)
    yield authenticate("a tie goes to the named subject", [NEAR, NEAR], named=(0,), slots=1)
    stored = partial(authenticate, probe_is_stored=True)
    yield stored("a single row", [NEAR], named=(0,), slots=1)
    yield stored("a nearer subject", [NEARER, FAR, NEAR], named=(1, 2), slots=3)
    yield stored("a wrong face", [NEAR, FAR], named=(1,), slots=2)
    yield stored("no named row", [NEAR, FAR], named=(), slots=2)
    yield stored("300 rows", crowd(300), named=(3, 299), slots=3)
    yield stored("64 slots", crowd(5), named=(0, 1, 2, 3), slots=64)
    lie = Lie(round=3, byte=27)
    failure = "integrity_failure"
    yield stored("a false wire", [NEAR, FAR], named=(1,), slots=1, lie=lie, fails_as=failure)


def searches() -> Iterator[Json]:
    for circuit in (Circuit.IDENTIFY, Circuit.TOURNAMENT):
        yield example(circuit, "a row on the threshold", [ON_THRESHOLD])
        stored = partial(example, circuit, probe_is_stored=True)
        yield stored("fewer matches than k", [NEAR, FAR, NEARER], k=3)
        yield stored("70 rows", crowd(70))
        yield stored("the best 10 of 45", crowd(45), k=10)
        opposite = [[-23170, 0, 0], [23170, 0, 0]]
        widest: Json = {"hi": (1 << 29) - 1, "threshold": 0, "label_bits": 24}
        yield stored("the widest wires", opposite, probe=opposite[1], **widest)
    yield example(Circuit.IDENTIFY, "1,100 rows, by pairs and then groups", crowd(1100))
    yield example(Circuit.TOURNAMENT, "a named subject", [NEAR, NEAR, FAR], named=(0,))


def part(dim: int, weight: int, floor: int | None = None) -> Part:
    lo, hi = Space(dim, "euclidean", min_norm=0.1, max_norm=1).band()
    return Part(dim, weight, lo, hi, floor)


VOICE = [300, 400]
BOTH = PROBE + VOICE


def floors() -> Iterator[Json]:
    parts = (part(3, 2, floor=THRESHOLD), part(2, 3, floor=100))
    verify = partial(example, Circuit.VERIFY, probe=BOTH, parts=parts, threshold=400_300)
    on_floors = [*ON_THRESHOLD, 310, 400]
    poor_face, poor_voice = PAST_THRESHOLD + VOICE, [*PROBE, 310, 401]
    yield verify("parts on every floor and the threshold", [on_floors])
    stored = partial(verify, probe_is_stored=True)
    yield stored("parts just past the threshold", [on_floors], threshold=400_299)
    yield stored("parts that pass in different rows", [poor_face, poor_voice], threshold=500_000)
    yield stored("parts in 40 rows", [poor_voice] * 39 + [BOTH])
    four = (part(1, 29, floor=0), part(1, 1), part(1, 1, floor=0), part(2, 1, floor=101))
    yield verify("four parts, one with no floor", [poor_face, poor_voice], parts=four)

    yield verify("parts enrolled", [])
    invalid = partial(verify, gallery=[], fails_as="invalid_submission")
    yield invalid("all the length in one part", probe=[*PROBE, 0, 0])
    yield invalid("a false extension in the last part", lie=Lie(round=0, byte=26))
    failure = partial(stored, gallery=[poor_voice, poor_face], fails_as="integrity_failure")
    yield failure("a false score in the last part", lie=Lie(round=2, byte=11 + 3 * 16))
    yield failure("a false bit for a floor", lie=Lie(round=3, byte=27))


def means() -> Iterator[Json]:
    gallery = [NEARER + VOICE[::-1], FAR + VOICE, NEAR + VOICE]
    fused = partial(example, gallery=gallery, probe=BOTH, parts=(part(3, 2), part(2, 6)))
    yield fused(Circuit.VERIFY, "parts with no floor")
    stored = partial(fused, probe_is_stored=True)
    yield stored(Circuit.AUTHENTICATE, "parts", named=(0,), slots=1)
    yield stored(Circuit.IDENTIFY, "parts", k=3)
    yield stored(Circuit.TOURNAMENT, "parts", k=3)


def vectors() -> Iterator[Json]:
    for group in (enrolments, verifications, authentications, searches, floors, means):
        yield from group()
