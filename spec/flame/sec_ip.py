"""Round 2: SecIP. Each row gets the wire 2^shift·score + label.

A probe is (t, y) and a row is (d, ‖d‖²), as words of 32 bits. The score is 2·d·t − ‖d‖², which is
y − ‖d − t‖². It is right modulo 2^32, and no comparison reads more than that.
"""

from dataclasses import dataclass

from .material import Dealing, Holding
from .primitives import dot


def weighted_columns(weights: list[int], rows: list[list[int]]) -> list[int]:
    return [dot(weights, column) for column in zip(*rows, strict=True)]


def threshold_row(y: int, threshold: int, shift: int) -> int:
    """Its label is 0. The dealer passes the mask of y, and a threshold of 0."""
    return (y - threshold) * (1 << shift)


def deal(
    dealing: Dealing,
    shift: int,
    probe_mask: list[int],
    row_masks: list[list[int]],
    addends: list[int],
    weights: list[int],
) -> None:
    """A row's addend is its label plus its wire's mask."""
    correlations = [
        2 * dot(row_mask[:-1], probe_mask[:-1]) * (1 << shift) + addend
        for row_mask, addend in zip(row_masks, addends, strict=True)
    ]
    checked = [*probe_mask[:-1], *weighted_columns(weights, row_masks), dot(weights, correlations)]
    dealing.share(correlations)
    dealing.share([dealing.key * value for value in checked])


@dataclass(frozen=True)
class Words:
    """A probe or a row at a party: its masked words, and the party's share of their mask."""

    masked: list[int]
    mask_share: list[int]


class Scores:
    """A party's side."""

    def __init__(self, holding: Holding, shift: int, probe: Words, rows: list[Words]) -> None:
        self.holding = holding
        self.shift = shift
        self.probe = probe
        self.rows = rows
        dim = len(probe.masked) - 1
        self.correlations = holding.take(len(rows))
        self.probe_macs = holding.take(dim)
        self.column_macs = holding.take(dim + 1)
        [self.correlations_mac] = holding.take(1)

    def unmasked(self, words: Words) -> list[int]:
        """The party's shares of the words less their masks."""
        pairs = zip(words.masked, words.mask_share, strict=True)
        return [self.holding.party * word - mask for word, mask in pairs]

    def shares(self) -> list[int]:
        """Its share of each row's masked wire. These have no MACs of their own."""
        t = self.unmasked(self.probe)[:-1]
        shares = []
        for row, correlation in zip(self.rows, self.correlations, strict=True):
            product = dot(row.masked[:-1], t) - dot(row.mask_share[:-1], self.probe.masked[:-1])
            score = 2 * product - self.unmasked(row)[-1]
            shares.append(score * (1 << self.shift) + correlation)
        return shares

    def weighted_mac(self, weights: list[int]) -> int:
        """Its share of φ·Σ χ_i·wire_i, as the wires are if nobody lies."""
        columns = weighted_columns(weights, [row.masked for row in self.rows])
        pairs = zip(columns, self.column_macs, strict=True)
        *d, norm = (self.holding.key_share * column - mac for column, mac in pairs)
        product = dot(d, self.probe.masked[:-1]) - dot(columns[:-1], self.probe_macs)
        return (2 * product - norm) * (1 << self.shift) + self.correlations_mac
