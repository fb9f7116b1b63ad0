"""From an embedding to a template.

Numbers are IEEE 754 doubles. The order of the operations is part of the specification, and no two
are fused.
"""

import math
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

RADIUS = 2047.0
NORM_TOLERANCE = 1.0 + 1e-6
LEAST_LEFT = 1e-3

Vector = Sequence[float]


class RefusedError(Exception):
    """The browser uploads nothing."""


def total(terms: Iterable[float]) -> float:
    """From left to right. Python's own `sum` compensates for rounding in some releases."""
    result = 0.0
    for term in terms:
        result += term
    return result


def inner(left: Vector, right: Vector) -> float:
    return total(a * b for a, b in zip(left, right, strict=True))


def minus(left: Vector, right: Vector) -> list[float]:
    return [a - b for a, b in zip(left, right, strict=True)]


def divided(vector: Vector, divisor: float) -> list[float]:
    return [value / divisor for value in vector]


def largest(vector: Vector) -> float:
    return max(abs(value) for value in vector)


def length(vector: Vector) -> float:
    return math.sqrt(inner(vector, vector))


def rounded(value: float) -> int:
    """Halves go away from zero."""
    fraction, whole = math.modf(abs(value))
    return int(math.copysign(whole + (fraction >= 0.5), value))


def without(units: Sequence[Vector], vector: Vector) -> list[float]:
    """Takes away the part along each unit vector in turn."""
    rest = list(vector)
    for unit in units:
        along = inner(rest, unit)
        rest = minus(rest, [along * value for value in unit])
    return rest


def orthonormal(directions: Sequence[Vector]) -> list[Vector]:
    """By Gram-Schmidt. A gateway accepts only directions that are independent."""
    units: list[Vector] = []
    for direction in directions:
        rest = without(units, divided(direction, largest(direction)))
        units.append(divided(rest, length(rest)))
    return units


# An embedding shorter than `ratio` times the center, in at least `min_dim` dimensions, may lean
# along the center by `max_lean`. The first row that fits the length applies.
LEAN_LIMITS = ((0.5, 8, 0.6), (3.0, 32, 0.6), (20.0, 32, 0.8))
MAX_CHANCE = 1e-5
EUCLIDEAN_RATIO = 0.9


def collapses(embedding: Vector, center: Vector, max_ratio: float) -> bool:
    """Whether centring leaves mostly a multiple of the center, as it does at a wrong scale."""
    scale = largest(center)
    if scale == 0:
        return False
    x = divided(embedding, scale)
    c = divided(center, scale)
    centred = minus(x, c)
    if length(centred) == 0:
        return False
    lean = abs(inner(centred, c)) / (length(centred) * length(c))
    chance = math.prod([math.sqrt(abs(1.0 - lean * lean))] * (len(c) - 1))
    for ratio, min_dim, max_lean in LEAN_LIMITS:
        if length(x) < min(ratio, max_ratio) * length(c):
            return len(c) >= min_dim and lean > max_lean and chance < MAX_CHANCE
    return False


@dataclass(frozen=True)
class Space:
    """The settings that a collection fixes for good. The Euclidean metric needs `max_norm`."""

    dim: int
    metric: str
    min_norm: float = 0.0
    max_norm: float = sys.float_info.max
    center: Vector | None = None
    directions: Sequence[Vector] = ()

    def normalise(self, embedding: Vector) -> list[int]:
        """Centres an embedding, removes the directions, scales it and rounds it."""
        if len(embedding) != self.dim:
            raise RefusedError("the wrong length")
        centred = minus(embedding, self.center) if self.center else embedding
        units = orthonormal(self.directions)
        values = without(units, centred)
        if not all(map(math.isfinite, values)):
            raise RefusedError("not finite")
        least = max(sys.float_info.min, LEAST_LEFT * largest(centred))
        if largest(embedding) == 0 or largest(values) < least:
            raise RefusedError("nothing is left")

        # Dividing first keeps the squares from overflowing or vanishing.
        norm = largest(values) * length(divided(values, largest(values)))
        if norm * NORM_TOLERANCE < self.min_norm or norm / NORM_TOLERANCE > self.max_norm:
            raise RefusedError("outside the bounds on its length")
        if self.has_wrong_scale(embedding, units):
            raise RefusedError("the wrong scale")

        unit = norm if self.metric == "cosine" else self.max_norm
        template = [rounded(value / unit * RADIUS) for value in values]
        if not any(template):
            raise RefusedError("it rounds to zero")
        return template

    def has_wrong_scale(self, embedding: Vector, units: Sequence[Vector]) -> bool:
        """A large part in the removed directions could hide it, so it is asked without them too."""
        if not self.center:
            return False
        max_ratio = math.inf if self.metric == "cosine" else EUCLIDEAN_RATIO
        pairs = [(embedding, self.center), (without(units, embedding), without(units, self.center))]
        return any(collapses(vector, center, max_ratio) for vector, center in pairs)

    def band(self) -> tuple[int, int]:
        """lo and hi: the allowed lengths, widened by what rounding can add, and then squared."""
        slack = math.sqrt(self.dim) / 2.0
        shortest = RADIUS if self.metric == "cosine" else RADIUS * self.min_norm / self.max_norm
        lo = max(shortest - slack, 0.0)
        hi = RADIUS + slack
        return max(int(lo * lo), 1), math.ceil(hi * hi)

    def squared_threshold(self, threshold: float) -> int:
        """τ: the greatest squared distance that matches."""
        if self.metric == "cosine":
            return int(2.0 * RADIUS * RADIUS * (1.0 - threshold))
        distance = threshold * (RADIUS / self.max_norm)
        return int(distance * distance)
