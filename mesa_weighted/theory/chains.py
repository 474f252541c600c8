"""Stationary vectors and hitting times of a dense Markov chain, without subtraction.

The chain moves from i to j in proportion to W_ij, with totals s_i = Σ_j W_ij. Ground one state g, and let
G invert the Laplacian diag(s) - W on the other states. Then

    π_j ∝ s_j y_j,  with y = W_g· G and y_g = 1       (y = 1 for symmetric W),
    h = G s                                           (the time to reach g),
    H_ij = (Σ_n s_n y_n)(G_jj - G_ij) / y_j + h_i - h_j.

G comes from block elimination in which, as in the algorithm of Grassmann, Taksar and Heyman, each pivot is
a sum of what leaves a state and never a difference. Every entry of G, π and h is then accurate to rounding,
however widely the weights range. Only H subtracts, and it comes with an estimate of its error.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.jit import hot

_SMALL = 48  # Blocks up to this size are eliminated one state at a time.
_PANEL = 512  # Rows in one matrix product, which Ctrl-C cannot interrupt.
_REGROUNDINGS = 3  # The most further solves, each grounded at the least accurate target.
_ROUNDINGS = 8  # The error allowed for in each term of H, in machine epsilons.
TOLERANCE = 1e-8  # The relative error above which a hitting time is worked out again.


class Passages(NamedTuple):
    stationary: np.ndarray  # [state]: π.
    times: np.ndarray  # [target j]: Σ_i starts_i H_ij, with H_jj = 0.
    errors: np.ndarray  # [target]: the estimated relative error of each time.


def passages(weights: Callable[[], np.ndarray], starts: np.ndarray, symmetric: bool) -> Passages:
    """Solve an irreducible chain. `weights()` makes a new W, which is overwritten."""
    best = _grounded(weights(), starts, symmetric, None)
    for _ in range(_REGROUNDINGS):
        if best.errors.max() <= TOLERANCE:
            break
        again = _grounded(weights(), starts, symmetric, int(best.errors.argmax()))
        better = again.errors < best.errors
        best.times[better], best.errors[better] = again.times[better], again.errors[better]
    return best


def _grounded(matrix: np.ndarray, starts: np.ndarray, symmetric: bool, ground: int | None) -> Passages:
    totals = matrix.sum(axis=1)
    if ground is None:
        ground = int((totals @ matrix if not symmetric else totals).argmax())
    leaving, leak = matrix[ground].copy(), matrix[:, ground].copy()
    matrix[ground], matrix[:, ground], leak[ground] = 0, 0, 1
    with np.errstate(all="ignore"):  # Overflow shows as an infinite error.
        _invert(matrix, leak, symmetric)
        matrix[ground, ground] = 0
        y = np.ones(len(totals)) if symmetric else leaving @ matrix
        y[ground] = 1
        mass, to_ground, count = totals @ y, matrix @ totals, starts.sum()
        gains = mass / y * matrix.diagonal() * count + starts @ to_ground
        losses = mass / y * (starts @ matrix) + count * to_ground
        times = gains - losses
        errors = _ROUNDINGS * np.finfo(float).eps * (gains + losses) / times
        return Passages(totals * y / mass, times, np.where(errors > 0, errors, np.inf))


def _invert(block: np.ndarray, leak: np.ndarray, symmetric: bool) -> None:
    """Overwrite W with the inverse of the Laplacian whose row sums are `leak`. W's diagonal is ignored."""
    if len(block) <= _SMALL:
        small = block.copy()
        _invert_small(small, leak.copy())
        block[...] = small
        return
    half = len(block) // 2
    first, across, back, second = (
        block[:half, :half],
        block[:half, half:],
        block[half:, :half],
        block[half:, half:],
    )
    _invert(first, leak[:half] + across.sum(axis=1), symmetric)
    exits = _product(first, across)
    entries = exits.T if symmetric else _product(back, first)
    _add_product(second, back, exits, symmetric)
    _invert(second, leak[half:] + entries @ leak[:half], symmetric)
    _product(exits, second, across)
    if symmetric:
        back[...] = across.T
    else:
        _product(second, entries, back)
    _add_product(first, across, entries, symmetric)


def _product(left: np.ndarray, right: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """left @ right in panels, between which Ctrl-C gets its turn."""
    out = np.empty((len(left), right.shape[1])) if out is None else out
    for start in range(0, len(left), 2 * _PANEL):
        np.matmul(left[start : start + 2 * _PANEL], right, out=out[start : start + 2 * _PANEL])
    return out


def _add_product(total: np.ndarray, left: np.ndarray, right: np.ndarray, symmetric: bool) -> None:
    """total += left @ right in panels, of which a symmetric result needs only half."""
    for start in range(0, len(total), _PANEL):
        rows = slice(start, start + _PANEL)
        columns = slice(rows.stop if symmetric else None)
        total[rows, columns] += left[rows] @ right[:, columns]
        if symmetric:
            total[:start, rows] = total[rows, :start].T


@hot
def _invert_small(block: np.ndarray, leak: np.ndarray) -> None:
    """Gauss–Jordan elimination with the signs taken out.

    block: [state, state] W, overwritten with the inverse; leak: [state] the weight that leaves the block
    """
    size = len(block)
    for k in range(size):
        pivot = leak[k]
        for j in range(k + 1, size):
            pivot += block[k, j]
        block[k, k] = 1.0
        for j in range(size):
            block[k, j] /= pivot
        leak[k] /= pivot
        for i in range(size):
            factor = block[i, k]
            if i != k and factor != 0:
                block[i, k] = 0.0
                for j in range(size):
                    block[i, j] += factor * block[k, j]
                if i > k:
                    leak[i] += factor * leak[k]
