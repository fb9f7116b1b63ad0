"""The comparator network of the tournament: Batcher's odd-even merge sort, cut short at k."""

from collections import Counter


class Network:
    """Places 0 to m − 1 start with the rows, and the next k with the threshold row."""

    def __init__(self, rows: int, k: int) -> None:
        self.rows = rows
        self.k = k
        # A gate leaves the greater wire at its first place, and the lesser at its second.
        self.layers: list[list[tuple[int, int]]] = []
        self.free_from: Counter[int] = Counter()

    def best_of(self, leaves: range) -> list[int]:
        """The places where the best k end. Leaf m stands for all the threshold rows."""
        if len(leaves) == 1:
            copies = self.k if leaves.start == self.rows else 1
            return list(range(leaves.start, leaves.start + copies))
        middle = (len(leaves) + 1) // 2
        return self.merge(self.best_of(leaves[:middle]), self.best_of(leaves[middle:]), self.k)

    def merge(self, a: list[int], b: list[int], keep: int) -> list[int]:
        """The values at the places `a` descend, and so do those at `b`."""
        a = a[:keep]
        b = b[:keep]
        if not a or not b:
            return a + b
        if len(a) == len(b) == 1:
            self.compare(a[0], b[0])
            return (a + b)[:keep]
        evens = self.merge(a[0::2], b[0::2], keep // 2 + 1)
        odds = self.merge(a[1::2], b[1::2], keep // 2)
        merged = evens[:1]
        for at in range(keep // 2):
            pair = odds[at : at + 1] + evens[at + 1 : at + 2]
            if len(pair) == 2:
                self.compare(*pair)
            merged += pair
        return merged[:keep]

    def compare(self, high: int, low: int) -> None:
        """Puts a gate in the first layer in which both places are free."""
        layer = max(self.free_from[high], self.free_from[low])
        if layer == len(self.layers):
            self.layers.append([])
        self.layers[layer].append((high, low))
        self.free_from[high] = self.free_from[low] = layer + 1
