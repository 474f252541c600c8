"""The exact solver against LAPACK, the growth of the cavity solver, and how soon the command line answers."""

import subprocess
import sys

import numpy as np
from scipy.linalg import blas, lapack

import mesa_weighted as mw

from .measure import Result, fresh, medians, same_answer


def cholesky(net):
    """First-passage times from G, the inverse of the Laplacian with one vertex grounded.

    From i to j takes (Gs)_i - (Gs)_j + (G_jj - G_ij) Σs hops, where s holds the strengths.
    """
    n, strengths = len(net), net.strengths
    laplacian = (-net.to_scipy()).toarray(order="F")
    np.fill_diagonal(laplacian, strengths)
    laplacian[strengths.argmax(), strengths.argmax()] *= 2
    green, _ = lapack.dpotri(lapack.dpotrf(laplacian, overwrite_a=True)[0], overwrite_c=True)
    pull, sums = blas.dsymv(1, green, strengths), blas.dsymv(1, green, np.ones(n))
    return (pull.sum() - n * pull + (n * green.diagonal() - sums) * strengths.sum()) / (n - 1)


def run():
    net = mw.ucm(10_000, theta=1, rng=1)
    (ours, peer), answers = medians(
        lambda: mw.exact.first_passage(fresh(net)), lambda: cholesky(net), repeats=3
    )
    same_answer("First-passage time", *answers, 1e-8)
    yield Result(
        "Exact times, all of N = 10,000",
        f"{ours:.1f} s",
        f"Cholesky and inverse: {peer:.1f} s",
        ours / peer,
        1.5,
        True,
    )

    small, large = (mw.ucm(n, theta=1, rng=1) for n in (10**5, 10**6))
    (few, many), _ = medians(*(lambda net=net: mw.cavity.first_passage(fresh(net)) for net in (small, large)))
    yield Result(
        "Cavity times, N = 1,000,000", f"{many:.2f} s", f"N = 100,000: {few:.3f} s", many / few, 15, True
    )

    (seconds,), _ = medians(
        lambda: subprocess.run(
            [sys.executable, "-m", "mesa_weighted", "--help"], capture_output=True, check=True
        )
    )
    yield Result("`mesa-weighted --help`", f"{seconds:.2f} s", "0.5 s", seconds / 0.5, 1, True)
