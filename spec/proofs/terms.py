"""Variables, and small formulas that several proofs need.

Whatever reads bits is proved over words of 128 bits. Whatever only adds and multiplies is proved
over the integers, and so holds modulo 2^128 too.
"""

from dataclasses import replace
from typing import Any

import z3

from flame.plan import Circuit, Plan
from flame.shares import Window

from .prover import Term

BITS = (0, 1)


def word(name: str, bits: int = 128) -> Term:
    """Any ring element below 2^bits."""
    return z3.ZeroExt(128 - bits, z3.BitVec(name, bits))


def word_ending_in(name: str, lowest_bit: int) -> Term:
    return z3.Concat(z3.BitVec(name, 127), z3.BitVecVal(lowest_bit, 1))


def integers(name: str, count: int) -> list[Term]:
    return [z3.Int(f"{name}{at}") for at in range(count)]


def as_word(condition: Term) -> Term:
    return z3.If(condition, z3.BitVecVal(1, 128), z3.BitVecVal(0, 128))


def xor(a: Term, b: Term) -> Term:
    """For bits, as a polynomial."""
    return a + b - 2 * a * b


def less(x: Term, alpha: Term) -> Term:
    """[x < α]. Over the integers it is left unknown, so that an identity holds whatever it is."""
    if z3.is_bv(x):
        return as_word(z3.ULT(x, alpha))
    return z3.Function("less", z3.IntSort(), z3.IntSort(), z3.IntSort())(z3.simplify(x), alpha)


def compared(window: Window, masked: Term, mask: Term) -> Term:
    """The bit that every comparison computes. `comparisons` proves that it is [x ≥ 0]."""
    borrow = less(window.point(masked), window.point(mask))
    return 1 - xor(window.sign(masked), xor(window.sign(mask), borrow))


class AnyWindow(Window):
    """Reads integers, by unknown functions."""

    def point(self, wire: Term) -> Term:
        return z3.Function("point", z3.IntSort(), z3.IntSort())(z3.simplify(wire, som=True))

    def sign(self, wire: Term) -> Term:
        return z3.Function("sign", z3.IntSort(), z3.IntSort())(z3.simplify(wire, som=True))


def plan_with(circuit: Circuit, **fields: Any) -> Plan:
    shape: dict[str, Any] = {"label_bits": 1, "k": 1, "dim": 128, "rows": 1, "slots": 0}
    usual = Plan(0, False, lo=1, hi=1 << 22, threshold=0, circuit=circuit, **shape)
    return replace(usual, **fields)
