"""Groups, merges and whole circuits give the right answers for all scores, ties included."""

from collections.abc import Iterator
from itertools import accumulate, combinations, pairwise, product

import z3

from flame import circuits, sec_ip
from flame.network import Network
from flame.plan import MAX_GROUP, MAX_K, Circuit
from flame.shares import Window

from .clear import Clear
from .prover import Case, Mistake, Term, theorem
from .terms import integers, plan_with

WHOLE = Window(skipped=0, width=26)


def is_ranked(found: list[Term], wires: list[Term]) -> list[Term]:
    """Whether these are the greatest of the wires, in order."""
    return [
        z3.And(
            z3.AtMost(*(wire > each for wire in wires), place),
            z3.AtLeast(*(wire >= each for wire in wires), place + 1),
        )
        for place, each in enumerate(found)
    ]


@theorem(Mistake(circuits.group_maxima, "[wires[-1]]", "[0]"))
def groups_give_their_maxima() -> Iterator[Case]:
    """For 2 to 5 members with the last group filled up, and for 64."""
    for size, count in (*((size, size + 1) for size in range(2, 6)), (MAX_GROUP, MAX_GROUP)):
        wires = integers("wire", count)
        maxima = circuits.group_maxima(Clear(), WHOLE, wires, size)
        # One member of a group is the last of its greatest. Each is tried in turn.
        for at, wire in enumerate(wires):
            start = at - at % size
            given = [wire >= rival for rival in wires[start:at]]
            given += [wire > rival for rival in wires[at + 1 : start + size]]
            yield Case([maxima[at // size] == wire], given)


@theorem(Mistake(circuits.diagonal, "0 <= p - i", "0 < p - i"))
def a_merge_gives_the_best_in_order() -> Iterator[Case]:
    """For all lengths up to k = 10: its first p wires have the greatest sum that p can have."""
    for lengths in product(range(1, MAX_K + 1), range(MAX_K + 1)):
        a, b = integers("a", lengths[0]), integers("b", lengths[1])
        [merged] = circuits.merge_neighbours(Clear(), WHOLE, [a, b] if b else [a], MAX_K)
        a_sums, b_sums = (list(accumulate(each, initial=0)) for each in (a, b))
        goals = [len(merged) == min(MAX_K, len(a) + len(b))]
        for p, total in enumerate(accumulate(merged), start=1):
            sums = [a_sums[i] + b_sums[p - i] for i in range(len(a) + 1) if 0 <= p - i <= len(b)]
            is_one = z3.Or([total == each for each in sums])
            goals.append(z3.And(is_one, *(total >= each for each in sums)))
        yield Case(goals, given=[x >= y for each in (a, b) for x, y in pairwise(each)])


@theorem(Mistake(Network.merge, "keep // 2 + 1", "(keep + 1) // 2"))
def the_networks_merges_sort() -> Iterator[Case]:
    """For every k and all lengths. On bits, which is enough for a network of comparators."""
    bits = [z3.Bool(f"bit{at}") for at in range(2 * MAX_K)]
    for k in range(1, MAX_K + 1):
        for a_len, b_len in product(range(1, k + 1), repeat=2):
            inputs = bits[: a_len + b_len]
            a, b = list(range(a_len)), list(range(a_len, len(inputs)))
            network = Network(len(inputs), k)
            winners = network.merge(a, b, k)
            wires = list(inputs)
            for high, low in (gate for layer in network.layers for gate in layer):
                wires[high], wires[low] = wires[high] | wires[low], wires[high] & wires[low]
            sorts = [wires[at] == z3.AtLeast(*inputs, p) for p, at in enumerate(winners, start=1)]
            descend = [z3.Implies(bits[y], bits[x]) for each in (a, b) for x, y in pairwise(each)]
            yield Case([z3.And(len(winners) == min(k, len(inputs)), *sorts)], given=descend)


Y, THRESHOLD = z3.Ints("y threshold")


def answers(role: Clear, circuit: Circuit, distances: list[Term], slots: int = 0) -> list[Term]:
    plan = plan_with(circuit, rows=len(distances), slots=slots)
    threshold_row = sec_ip.threshold_row(Y, THRESHOLD, circuits.shift(plan))
    return circuits.run(role, plan, threshold_row, [Y - distance for distance in distances])


@theorem(Mistake(circuits.verify, "row - threshold_row", "row - threshold_row - 1"))
def verify_tells_whether_a_row_matches() -> Iterator[Case]:
    """For up to 32 rows."""
    for count in range(1, 33):
        distances = integers("distance", count)
        [answer] = answers(Clear(), Circuit.VERIFY, distances)
        yield Case([answer == z3.Or([distance <= THRESHOLD for distance in distances])])


@theorem(Mistake(circuits.authenticate, "[threshold_row, *rows]", "[*rows]"))
def authenticate_tells_whether_a_named_row_is_the_nearest_match() -> Iterator[Case]:
    """And whether one matches. For any named rows among 5, and up to 3 slots."""
    distances = integers("distance", 5)
    for slots in range(1, 4):
        for named in (each for n in range(slots) for each in combinations(range(5), n + 1)):
            is_nearest, matches = answers(Clear(named), Circuit.AUTHENTICATE, distances, slots)
            own = [distances[at] for at in named]
            wins = [z3.And([each <= rival for rival in [THRESHOLD, *distances]]) for each in own]
            near = [each <= THRESHOLD for each in own]
            yield Case([is_nearest == z3.Or(wins), matches == z3.Or(near)])


def rankings(circuit: Circuit) -> Iterator[Case]:
    for k, most_rows in ((1, 7), (2, 5), (3, 4)):
        for count in range(1, most_rows + 1):
            plan = plan_with(circuit, rows=count, k=k, label_bits=count.bit_length())
            shift = circuits.shift(plan)
            threshold_row = sec_ip.threshold_row(Y, THRESHOLD, shift)
            scores = enumerate(integers("score", count), start=1)
            rows = [score * (1 << shift) + label for label, score in scores]
            role = Clear()
            found = circuits.run(role, plan, threshold_row, rows)
            yield Case([len(found) == k, *is_ranked(found, rows + [threshold_row] * k)])
            yield Case(role.duties)


@theorem(Mistake(circuits.identify, "for row in rows", "for row in reversed(rows)"))
def identify_ranks_the_rows() -> Iterator[Case]:
    """By score and then by label, and no comparison has descending labels. For up to 7 rows."""
    return rankings(Circuit.IDENTIFY)


@theorem(Mistake(circuits.tournament, "a + b - maximum", "b"))
def the_tournament_ranks_the_rows() -> Iterator[Case]:
    """By score and then by label. For up to 7 rows."""
    return rankings(Circuit.TOURNAMENT)
