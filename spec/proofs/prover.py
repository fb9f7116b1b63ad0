"""Proves a theorem's cases. Then it plants mistakes in the specification, and refutes each."""

import inspect
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import z3

Term = Any

RESOURCE_LIMIT = 100_000_000
"""For each query. z3 counts its own steps, so a slow machine gives the same result."""


class ProofError(Exception):
    pass


@dataclass(frozen=True)
class Case:
    """For all values of the variables, the givens imply each goal."""

    goals: Sequence[Term]
    given: Sequence[Term] = ()


def equal(left: Term, right: Term) -> Term:
    """The same as ==, but multiplied out first, which settles an identity of polynomials."""
    difference = left - right
    if not z3.is_expr(difference):
        return z3.BoolVal(difference == 0)
    return z3.simplify(difference, som=True, som_blowup=1 << 30) == 0


def example(*conditions: Term) -> Term | None:
    """Values that meet the conditions, or None if z3 proves that there are none."""
    solver = z3.Solver()
    solver.set(rlimit=RESOURCE_LIMIT)
    solver.add(*conditions)
    result = solver.check()
    if result == z3.unknown:
        raise ProofError(f"z3 gave up: {solver.reason_unknown()}")
    return solver.model() if result == z3.sat else None


@dataclass(frozen=True)
class Mistake:
    """A change to the text of one of the specification's functions."""

    function: Callable[..., object]
    right: str
    wrong: str

    @contextmanager
    def planted(self) -> Iterator[None]:
        source = textwrap.dedent(inspect.getsource(self.function))
        if source.count(self.right) != 1:
            raise ProofError(f"{self.function.__qualname__} must hold {self.right!r} just once")
        names = dict(self.function.__globals__)
        exec(source.replace(self.right, self.wrong), names)
        original = self.function.__code__
        self.function.__code__ = names[self.function.__name__].__code__
        try:
            yield
        finally:
            self.function.__code__ = original


Cases = Callable[[], Iterator[Case]]


@dataclass(frozen=True)
class Theorem:
    name: str
    cases: Cases
    mistakes: Sequence[Mistake]

    def prove(self) -> int:
        """Returns the number of goals."""
        goals = 0
        for number, case in enumerate(self.cases()):
            if case.given and example(*case.given) is None:
                raise ProofError(f"nothing meets the givens of case {number}")
            for goal in case.goals:
                if (values := example(*case.given, z3.Not(goal))) is not None:
                    raise ProofError(f"case {number} is false for {values}")
                goals += 1
        return goals

    def refute_mistakes(self) -> None:
        for mistake in self.mistakes:
            with mistake.planted():
                denials = (
                    [*case.given, z3.Not(goal)] for case in self.cases() for goal in case.goals
                )
                if all(example(*denial) is None for denial in denials):
                    raise ProofError(f"it still holds with the mistake {mistake.wrong!r}")


def theorem(mistake: Mistake, *more: Mistake) -> Callable[[Cases], Theorem]:
    """The function's docstring is the statement, and it yields the cases."""
    return lambda cases: Theorem(cases.__name__, cases, (mistake, *more))
