"""Exact first-passage times of all vertices of a lattice, against one sparse factorisation by SuperLU."""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

import mesa_weighted as mw

from .measure import Result, fresh, medians, same_answer

SIDE = 1_000


def lattice(side):
    """A square lattice with log-normal weights."""
    path = sparse.eye_array(side, k=1)
    upper = sparse.kronsum(path, path, "csr")
    upper.data = np.random.default_rng(1).lognormal(size=upper.nnz)
    return mw.WeightedNetwork.from_scipy(upper + upper.T)


def factorise(matrix):
    """SuperLU at its best for a symmetric positive definite matrix."""
    return linalg.splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def time_to(target, factors, strengths):
    """With the last vertex grounded, from i to j takes (Gs)_i - (Gs)_j + (G_jj - G_ij) Σs hops."""
    size = len(strengths)
    pull, column = (
        np.append(factors.solve(x[:-1]), 0) for x in (strengths, 1.0 * (np.arange(size) == target))
    )
    return (pull - pull[target] + (column[target] - column) * strengths.sum()).sum() / (size - 1)


def run():
    net = lattice(SIDE)
    grounded = (sparse.diags_array(net.strengths) - net.to_scipy()).tocsc()[:-1, :-1]
    targets = [0, len(net) // 3, (len(net) + SIDE) // 2, len(net) - 1]
    (ours, peer), (answers, _) = medians(
        lambda: mw.exact.first_passage(fresh(net))[targets], lambda: factorise(grounded).nnz, repeats=3
    )
    factors = factorise(grounded)
    same_answer("First-passage time", answers, [[time_to(j, factors, net.strengths) for j in targets]], 1e-8)
    yield Result(
        f"Exact times, all of a {SIDE:,} × {SIDE:,} lattice",
        f"{ours:.1f} s",
        f"SciPy's `splu` alone: {peer:.1f} s",
        ours / peer,
        5,
        True,
    )
