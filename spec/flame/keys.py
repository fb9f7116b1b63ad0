"""The keys of a session's trees and DCFs, as they lie in a packet.

The keys of one order lie in batches of 32: level by level each key's words, then each key's leaf.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from . import dcf, tree
from .primitives import Purpose, chunks, fixed_key_hash, stream, take
from .shares import with_macs
from .tree import Forest, Key

BATCH = 32
DCF_ROOTS = (Purpose.BAND_ROOTS, Purpose.MAX_ROOTS)


@dataclass(frozen=True)
class Point:
    """What one key hides. Each value of the payload is followed by its MAC."""

    alpha: int
    payload: Sequence[int] = ()


@dataclass(frozen=True)
class Order:
    """Keys that a gate asks for. They are trees if the roots are TREE_ROOTS, and otherwise DCFs."""

    roots: Purpose
    depth: int
    points: list[Point]


def lay_out(keys: list[Key]) -> Iterator[int]:
    for batch in chunks(keys, BATCH):
        for level in zip(*(key.levels for key in batch), strict=True):
            for words in level:
                yield from words
        for key in batch:
            yield from key.leaf


def read(words: Iterator[int], count: int, depth: int, level_len: int, leaf_len: int) -> list[Key]:
    keys = []
    for batch in chunks(range(count), BATCH):
        levels = [[take(words, level_len) for _ in batch] for _ in range(depth)]
        for at in range(len(batch)):
            keys.append(Key([level[at] for level in levels], take(words, leaf_len)))
    return keys


class Smith:
    """Makes the keys, at the dealer. No root is used twice."""

    def __init__(self, common_seed: bytes, session_seeds: list[bytes], mac_key: int) -> None:
        self.mac_key = mac_key
        self.forest = Forest.of(common_seed)
        self.expand = fixed_key_hash(common_seed)
        self.tree_roots = stream(self.forest.roots_seed, Purpose.TREE_ROOTS)
        self.dcf_roots = {
            purpose: [stream(seed, purpose) for seed in session_seeds] for purpose in DCF_ROOTS
        }

    def make(self, order: Order, gamma: int, gamma_share: int) -> Iterator[int]:
        """`gamma_share` is party 0's share of Γ."""
        keys = []
        for point in order.points:
            secret = (order.depth, point.alpha, with_macs(self.mac_key, point.payload))
            if order.roots == Purpose.TREE_ROOTS:
                root = next(self.tree_roots) ^ gamma_share
                keys.append(tree.plant(self.forest, gamma, root, *secret))
            else:
                roots = [next(source) for source in self.dcf_roots[order.roots]]
                keys.append(dcf.generate(self.expand, roots, *secret))
        return lay_out(keys)


class Keyring:
    """Hands out the keys in order, at a party. `values` is the length of their payloads."""

    def __init__(
        self, party: int, common_seed: bytes, session_seed: bytes, gamma_share: int, keys: list[int]
    ) -> None:
        self.party = party
        self.words = iter(keys)
        self.forest = Forest.of(common_seed)
        self.expand = fixed_key_hash(common_seed)
        common_roots = stream(self.forest.roots_seed, Purpose.TREE_ROOTS)
        self.tree_roots = (root ^ gamma_share for root in common_roots)
        self.dcf_roots = {purpose: stream(session_seed, purpose) for purpose in DCF_ROOTS}

    def trees(self, count: int, depth: int, values: int = 0) -> list[tree.Tree]:
        keys = read(self.words, count, depth, level_len=1, leaf_len=2 * values)
        return [tree.Tree(self.forest, self.party, next(self.tree_roots), key) for key in keys]

    def dcfs(self, roots: Purpose, count: int, depth: int, values: int) -> list[dcf.Dcf]:
        keys = read(self.words, count, depth, level_len=1 + 2 * values, leaf_len=2 * values)
        return [dcf.Dcf(self.expand, self.party, next(self.dcf_roots[roots]), key) for key in keys]
