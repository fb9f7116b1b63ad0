"""Round 2: the checks of an upload. y − Σt² must be 0, and [y ≥ lo] + [hi ≥ y] must be 2."""

from . import sec_cmp
from .material import Dealing, Holding
from .primitives import Purpose, dot
from .shares import Share, Window

WINDOW = Window(skipped=0, width=46)


def deal_extension(dealing: Dealing, probe_masks: list[int], output_mask: int) -> None:
    *elements, y = probe_masks
    dealing.share([dealing.key * mask for mask in elements])
    dealing.authenticate(output_mask - y - dot(elements, elements))


def evaluate_extension(holding: Holding, probe: list[int], mask_shares: list[int]) -> Share:
    *elements, y = probe
    mask_macs = holding.take(len(elements))
    [remask] = holding.authenticated(1)
    cross = Share(dot(elements, mask_shares[:-1]), dot(elements, mask_macs))
    return holding.one * (y - dot(elements, elements)) + cross * 2 + remask


def deal_band(dealing: Dealing, window: Window, y_mask: int, output_mask: int) -> None:
    dealing.authenticate(output_mask)
    points = [sec_cmp.deal(dealing, window, margin, [1]) for margin in (y_mask, -y_mask)]
    dealing.generate(Purpose.BAND_ROOTS, window.depth, points)


def evaluate_band(holding: Holding, window: Window, y: int, lo: int, hi: int) -> Share:
    [total] = holding.authenticated(1)
    keys = holding.keys.dcfs(Purpose.BAND_ROOTS, 2, window.depth, values=1)
    for key, margin in zip(keys, (y - lo, hi - y), strict=True):
        [inside] = sec_cmp.evaluate(window, key, margin, holding.authenticated(1), [holding.one])
        total += inside
    return total
