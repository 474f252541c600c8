"""One integer seed, and the independent random streams that follow from it."""

import numbers
import secrets
from enum import IntEnum
from typing import Any

import numpy as np

from .errors import InputError


class Stream(IntEnum):
    """What a stream is for. The values fix every seeded result: never renumber them."""

    NETWORK = 0
    MESA = 1
    INITIAL = 2
    DYNAMICS = 3
    REWIRING = 4
    REPLICATES = 5


def as_seed(rng: Any) -> int:
    """Turn whatever was passed as `rng=` into an integer that reproduces the run."""
    if isinstance(rng, str):
        text = rng.strip()
        rng = int(text) if text.isdecimal() else text or None
    if rng is None:
        return secrets.randbits(48)
    if isinstance(rng, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        return int(np.random.default_rng(rng).integers(2**48))
    is_whole = isinstance(rng, numbers.Integral) or (isinstance(rng, float) and rng.is_integer())
    if isinstance(rng, bool) or not is_whole or rng < 0:
        raise InputError(f"The seed (rng) must be a whole number, 0 or more, such as 42, not {rng!r}.")
    return int(rng)


def generator(seed: int, stream: Stream, *key: int) -> np.random.Generator:
    """The generator of one stream."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream), *key)))


def child_seed(seed: int, stream: Stream, *key: int) -> int:
    """A seed for one independent part of the work. It has 53 bits, so a float holds it exactly."""
    return int(generator(seed, stream, *key).integers(2**53))


def kernel_streams(rng: np.random.Generator, count: int = 1) -> np.ndarray:
    """States for the compiled generator in `base.random`, one word for each stream."""
    return rng.integers(2**64, size=count, dtype=np.uint64)
