"""The invariants of the tree and of the DCF, for any hash function.

Each is proved over one level, and at the leaf. Induction then gives every depth.
"""

from collections.abc import Iterator
from itertools import product

import z3

from flame import dcf, tree
from flame.primitives import PARTIES, times

from .prover import Case, Mistake, Term, equal, theorem
from .terms import BITS, word, word_ending_in

RING = z3.BitVecSort(128)
HASH = z3.Function("hash", RING, RING)
LEAF_HASH = z3.Function("leaf_hash", RING, z3.IntSort(), RING)
GAMMA = word_ending_in("gamma", 1)
PAYLOAD = [word(f"payload{j}") for j in range(4)]

# How the bits of x that a walk has passed compare with those of α.
BELOW, ON, ABOVE = ORDERS = (-1, 0, 1)


def steps() -> Iterator[tuple[int, int, int, int]]:
    """The order before a level, the next bits of x and of α, and the order after it."""
    for before, x_bit, alpha_bit in product(ORDERS, BITS, BITS):
        yield before, x_bit, alpha_bit, x_bit - alpha_bit if before == ON else before


@theorem(
    Mistake(tree.level_correction, "1 - goes_right", "goes_right"),
    Mistake(tree.descend, "times(right,", "times(left,"),
)
def a_tree_keeps_equal_and_less() -> Iterator[Case]:
    """The nodes differ by Γ·[x = α], and `less` by Γ·[x < α]. At the root, Γ_0 ⊕ Γ_1 = Γ."""
    node, less = word("node"), word("less")
    for before, x_bit, alpha_bit, after in steps():
        other = tree.Walk(
            node ^ times(GAMMA, int(before == ON)), less ^ times(GAMMA, int(before == BELOW))
        )
        # Off the way to α, the correction was made for some other node.
        on_way = node if before == ON else word("elsewhere")
        correction = tree.level_correction(HASH, on_way, GAMMA, alpha_bit)
        zero, one = (
            tree.descend(HASH, walk, correction, x_bit) for walk in (tree.Walk(node, less), other)
        )
        goals = [
            zero.node ^ one.node == times(GAMMA, int(after == ON)),
            zero.less ^ one.less == times(GAMMA, int(after == BELOW)),
        ]
        yield Case(goals)


@theorem(Mistake(tree.leaf_correction, "bit(other, 0)", "bit(leaf, 0)"))
def a_tree_gives_its_payload_at_alpha_alone() -> Iterator[Case]:
    """The parties' shares sum to the payload times [x = α]."""
    for is_alpha, lowest_bit in product(BITS, BITS):
        leaf = word_ending_in("leaf", lowest_bit)
        at_alpha = leaf if is_alpha else word("elsewhere")
        correction = tree.leaf_correction(LEAF_HASH, at_alpha, GAMMA, PAYLOAD)
        zero = tree.leaf_shares(LEAF_HASH, 0, leaf, correction)
        one = tree.leaf_shares(LEAF_HASH, 1, leaf ^ GAMMA if is_alpha else leaf, correction)
        parts = zip(zero, one, PAYLOAD, strict=True)
        yield Case([equal(a + b, is_alpha * part) for a, b, part in parts])


def dcf_nodes(order: int, flag: int) -> list[dcf.Node]:
    """Any two nodes that meet the DCF's invariant. `flag` is party 0's."""
    seeds = [word(f"seed{party}") & dcf.SEED_BITS for party in PARTIES]
    sums = [[word(f"sum{party}_{j}") for j in range(len(PAYLOAD))] for party in PARTIES]
    zero = dcf.Node(seeds[0], flag, sums[0])
    if order == ON:
        return [zero, dcf.Node(seeds[1], 1 - flag, sums[1])]
    rest = [
        total - int(order == BELOW) * part for total, part in zip(sums[0], PAYLOAD, strict=True)
    ]
    return [zero, dcf.Node(seeds[0], flag, rest)]


def dcf_invariant(order: int, zero: dcf.Node, one: dcf.Node) -> list[Term]:
    shapes = [
        z3.And(z3.ULE(node.flag + z3.BitVecVal(0, 128), 1), node.seed & ~dcf.SEED_BITS == 0)
        for node in (zero, one)
    ]
    if order == ON:
        return [*shapes, zero.flag != one.flag]
    parts = zip(zero.sums, one.sums, PAYLOAD, strict=True)
    sums = [equal(a - b, int(order == BELOW) * part) for a, b, part in parts]
    return [*shapes, *sums, zero.seed == one.seed, zero.flag == one.flag]


@theorem(
    Mistake(dcf.level_correction, "keep * part", "(1 - keep) * part"),
    Mistake(dcf.level_correction, "kept[1].flag ^ 1", "kept[1].flag"),
)
def a_dcf_keeps_its_invariant() -> Iterator[Case]:
    """On the way to α the flags differ. Off it the nodes agree, and their sums give P·[x < α]."""
    roots = [dcf.root_node(party, word(f"root{party}"), len(PAYLOAD)) for party in PARTIES]
    yield Case(dcf_invariant(ON, *roots))
    for (before, x_bit, alpha_bit, after), flag in product(steps(), BITS):
        nodes = dcf_nodes(before, flag)
        correction = [word(f"any{j}") for j in range(1 + len(PAYLOAD))]
        if before == ON:
            correction = dcf.level_correction(HASH, nodes, alpha_bit, PAYLOAD)
        children = [dcf.descend(HASH, node, correction, x_bit) for node in nodes]
        yield Case(dcf_invariant(after, *children))


@theorem(Mistake(dcf.leaf_correction, "nodes[1].flag", "nodes[0].flag"))
def a_dcf_gives_its_payload_below_alpha() -> Iterator[Case]:
    """From leaves that meet the invariant, the shares sum to the payload times [x < α]."""
    for order, flag in product(ORDERS, BITS):
        nodes = dcf_nodes(order, flag)
        correction = [word(f"any{j}") for j in range(len(PAYLOAD))]
        if order == ON:
            correction = dcf.leaf_correction(HASH, nodes)
        zero, one = (dcf.leaf_shares(HASH, party, nodes[party], correction) for party in PARTIES)
        parts = zip(zero, one, PAYLOAD, strict=True)
        yield Case([equal(a + b, int(order == BELOW) * part) for a, b, part in parts])
