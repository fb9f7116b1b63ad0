"""SecCMP: shares of a payload P times [x ≥ 0], from one DCF."""

from .dcf import Dcf
from .keys import Point
from .material import Dealing
from .primitives import signed
from .shares import Share, Window


def deal(dealing: Dealing, window: Window, mask: int, payload: list[int]) -> Point:
    """Deals the offsets P·sign(λ), and returns what the DCF must hide."""
    sign = window.sign(mask)
    dealing.authenticate(*(sign * part for part in payload))
    return Point(window.point(mask), [signed(sign) * part for part in payload])


def evaluate(
    window: Window, key: Dcf, wire: int, offsets: list[Share], payload: list[Share]
) -> list[Share]:
    sign = window.sign(wire)
    shares = []
    for below, offset, whole in zip(key.below(window.point(wire)), offsets, payload, strict=True):
        # P times (sign(λ) ⊕ [point(x + λ) < point(λ)]).
        hidden = below + offset
        shares.append(hidden * sign + (whole - hidden) * (1 - sign))
    return shares
