"""From each part's scores to a circuit's inputs. It is linear, so it needs no messages.

With parts, SecIP gives a bare score for each part and row. The shift and the label come only after
the weights. A label is then hidden in the mask alone: the dealer subtracts it from its own wire.
"""

from dataclasses import dataclass, replace

from .plan import Part
from .primitives import dot
from .sec_ip import threshold_row


@dataclass(frozen=True)
class Inputs:
    threshold_row: int
    rows: list[int]
    margins: list[list[int]]
    """For each row and each floor, a wire that is at least 0 if the part reaches the floor."""


def fuse(
    parts: tuple[Part, ...], shift: int, threshold: int, ys: list[int], scores: list[list[int]]
) -> Inputs:
    """`ys` has each part's extension, and `scores` has each part's score for each row."""
    weights = [part.weight for part in parts]
    by_row = list(zip(*scores, strict=True))
    floors = [(at, ys[at] - part.floor) for at, part in enumerate(parts) if part.floor is not None]
    return Inputs(
        threshold_row(dot(weights, ys), threshold, shift),
        rows=[dot(weights, row) * (1 << shift) for row in by_row],
        margins=[[row[at] - least for at, least in floors] for row in by_row],
    )


def fuse_masks(
    parts: tuple[Part, ...], shift: int, labels: list[int], ys: list[int], scores: list[list[int]]
) -> Inputs:
    """The dealer's side. A public number has no mask, so the threshold and the floors are 0."""
    bare = tuple(replace(part, floor=None if part.floor is None else 0) for part in parts)
    masks = fuse(bare, shift, 0, ys, scores)
    return replace(masks, rows=[row - label for row, label in zip(masks.rows, labels, strict=True)])
