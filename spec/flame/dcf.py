"""The distributed comparison function of Boyle et al. (2021): shares of a payload times [x < α].

On the way to α the parties' flags differ. Off it their seeds and flags are equal, and party 0's
sums less party 1's are the result.
"""

from dataclasses import dataclass

from .primitives import PARTIES, Hash, add, bit, signed, times
from .shares import Share, as_shares
from .tree import Key

SEED_BITS = ~0b1111
"""A seed's low four bits are clear. They take the side, and the number of the block."""


@dataclass(frozen=True)
class Node:
    seed: int
    flag: int
    sums: list[int]


def root_node(party: int, root: int, words: int) -> Node:
    return Node(root & SEED_BITS, flag=party, sums=[0] * words)


def child(expand: Hash, node: Node, side: int) -> Node:
    """The child before its correction. Block 0 gives its seed and flag, and the rest its sums."""
    first, *values = (expand(node.seed | side << 3 | block) for block in range(1 + len(node.sums)))
    return Node(first & SEED_BITS, bit(first, 0), add(node.sums, values))


def descend(expand: Hash, node: Node, correction: list[int], side: int) -> Node:
    """The first word corrects the seed. Its bit 0 corrects the left flag, and bit 1 the right."""
    first, *values = correction
    raw = child(expand, node, side)
    return Node(
        seed=raw.seed ^ times(first & SEED_BITS, node.flag),
        flag=raw.flag ^ (bit(first, side) & node.flag),
        sums=add(raw.sums, [node.flag * value for value in values]),
    )


def level_correction(expand: Hash, nodes: list[Node], keep: int, payload: list[int]) -> list[int]:
    """`nodes` are the parties' on the way to α, which goes on to the side `keep`."""
    kept = [child(expand, node, keep) for node in nodes]
    lost = [child(expand, node, 1 - keep) for node in nodes]
    kept_flag = kept[0].flag ^ kept[1].flag ^ 1
    lost_flag = lost[0].flag ^ lost[1].flag
    first = (lost[0].seed ^ lost[1].seed) | kept_flag << keep | lost_flag << (1 - keep)
    # A walk that leaves to the left is below α.
    missing = [keep * part - lost[0].sums[j] + lost[1].sums[j] for j, part in enumerate(payload)]
    return [first, *(signed(nodes[1].flag) * word for word in missing)]


def leaf_sums(expand: Hash, node: Node) -> list[int]:
    return [total + expand(node.seed | block) for block, total in enumerate(node.sums)]


def leaf_correction(expand: Hash, nodes: list[Node]) -> list[int]:
    """Makes the result at α itself zero."""
    zero, one = (leaf_sums(expand, node) for node in nodes)
    return [signed(nodes[1].flag) * (b - a) for a, b in zip(zero, one, strict=True)]


def leaf_shares(expand: Hash, party: int, node: Node, correction: list[int]) -> list[int]:
    sums = add(leaf_sums(expand, node), [node.flag * word for word in correction])
    return [signed(party) * total for total in sums]


def generate(expand: Hash, roots: list[int], depth: int, alpha: int, payload: list[int]) -> Key:
    """The dealer's side."""
    nodes = [root_node(party, roots[party], len(payload)) for party in PARTIES]
    levels = []
    for place in reversed(range(depth)):
        levels.append(level_correction(expand, nodes, bit(alpha, place), payload))
        nodes = [descend(expand, node, levels[-1], bit(alpha, place)) for node in nodes]
    return Key(levels, leaf_correction(expand, nodes))


@dataclass(frozen=True)
class Dcf:
    """A party's side."""

    expand: Hash
    party: int
    root: int
    key: Key

    def below(self, x: int) -> list[Share]:
        """Shares of the payload times [x < α]."""
        node = root_node(self.party, self.root, len(self.key.leaf))
        places = reversed(range(len(self.key.levels)))
        for place, correction in zip(places, self.key.levels, strict=True):
            node = descend(self.expand, node, correction, bit(x, place))
        return as_shares(leaf_shares(self.expand, self.party, node, self.key.leaf))
