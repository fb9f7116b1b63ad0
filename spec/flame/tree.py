"""The correlated tree of Guo et al. (Half-Tree, 2023). It compares a public x with a secret α.

The parties' nodes differ by Γ on the way to α, and are equal off it. So each node is an
authenticated bit: an XOR sharing of the bit times Γ, whose lowest bit is 1.
"""

from collections.abc import Callable
from dataclasses import dataclass

from .primitives import Hash, bit, derive, fixed_key_hash, low, signed, times
from .shares import Share, as_shares

LeafHash = Callable[[int, int], int]


@dataclass(frozen=True)
class Key:
    """The correction words of a tree or of a DCF. Both parties get the same."""

    levels: list[list[int]]
    leaf: list[int]


def sigma(node: int) -> int:
    """σ(a‖b) = (a ⊕ b)‖a, on halves of 64 bits."""
    high = node >> 64
    return (high ^ low(node, 64)) << 64 | high


@dataclass(frozen=True)
class Forest:
    """What all three roles know of a session's trees."""

    node_hash: Hash
    leaf_hash: LeafHash
    roots_seed: bytes

    @staticmethod
    def of(common_seed: bytes) -> "Forest":
        keys = derive("FLAME 2 trees", common_seed, 48)
        nodes = fixed_key_hash(keys[:16])
        leaves = fixed_key_hash(keys[16:32])
        return Forest(
            node_hash=lambda node: nodes(sigma(node)),
            leaf_hash=lambda leaf, word: leaves(sigma(leaf) ^ word),
            roots_seed=keys[32:],
        )


@dataclass(frozen=True)
class Walk:
    """A party's shares of [x = α] and [x < α], for the bits that it has passed."""

    node: int
    less: int = 0


def descend(node_hash: Hash, walk: Walk, correction: int, goes_right: int) -> Walk:
    left = node_hash(walk.node) ^ times(correction, bit(walk.node, 0))
    right = left ^ walk.node
    return Walk(
        node=left ^ times(walk.node, goes_right),
        less=walk.less ^ times(right, 1 - goes_right),
    )


def level_correction(node_hash: Hash, node: int, gamma: int, goes_right: int) -> int:
    """`node` is party 0's, on the way to α."""
    return node_hash(node) ^ node_hash(node ^ gamma) ^ times(gamma, 1 - goes_right)


def leaf_correction(leaf_hash: LeafHash, leaf: int, gamma: int, payload: list[int]) -> list[int]:
    """Turns the two hashes of the leaf α into shares of the payload."""
    other = leaf ^ gamma
    missing = [part - leaf_hash(leaf, j) + leaf_hash(other, j) for j, part in enumerate(payload)]
    return [signed(bit(other, 0)) * word for word in missing]


def leaf_shares(leaf_hash: LeafHash, party: int, leaf: int, correction: list[int]) -> list[int]:
    words = [leaf_hash(leaf, j) + bit(leaf, 0) * word for j, word in enumerate(correction)]
    return [signed(party) * word for word in words]


def plant(forest: Forest, gamma: int, root: int, depth: int, alpha: int, payload: list[int]) -> Key:
    """The dealer's side. `root` is party 0's."""
    walk = Walk(root)
    levels = []
    for place in reversed(range(depth)):
        correction = level_correction(forest.node_hash, walk.node, gamma, bit(alpha, place))
        levels.append([correction])
        walk = descend(forest.node_hash, walk, correction, bit(alpha, place))
    return Key(levels, leaf_correction(forest.leaf_hash, walk.node, gamma, payload))


@dataclass(frozen=True)
class Tree:
    """A party's side."""

    forest: Forest
    party: int
    root: int
    key: Key

    def walk(self, x: int) -> Walk:
        walk = Walk(self.root)
        places = reversed(range(len(self.key.levels)))
        for place, [correction] in zip(places, self.key.levels, strict=True):
            walk = descend(self.forest.node_hash, walk, correction, bit(x, place))
        return walk

    def payload(self, x: int) -> list[Share]:
        """Shares of the payload times [x = α]."""
        leaf = self.walk(x).node
        return as_shares(leaf_shares(self.forest.leaf_hash, self.party, leaf, self.key.leaf))
