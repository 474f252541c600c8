"""Random numbers inside compiled loops.

The generator is SplitMix64 (Steele, Lea and Flood, 2014): a counter that advances by a fixed odd number,
passed through a mixing function. Its state is one word, held in an array of length one, so a loop can
stop and resume, and a thread can own its stream.
"""

import math

import numpy as np

from .jit import high_product, inline

INCREMENT = np.uint64(0x9E3779B97F4A7C15)


@inline
def mix(counter: np.uint64) -> np.uint64:
    """The 64 random bits that belong to one value of the counter."""
    counter = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    counter = (counter ^ (counter >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return counter ^ (counter >> np.uint64(31))


@inline
def bits(stream: np.ndarray) -> np.uint64:
    """The next 64 random bits."""
    stream[0] += INCREMENT
    return mix(stream[0])


@inline
def fill(stream: np.ndarray, words: np.ndarray) -> None:
    """The next random words, several at a time in the vector units."""
    counter = stream[0]
    for i in range(np.uint64(len(words))):
        counter += INCREMENT
        words[i] = mix(counter)
    stream[0] = counter


@inline
def below(stream: np.ndarray, count: int) -> np.int64:
    """A uniform integer from 0 to count - 1."""
    return np.int64(high_product(bits(stream), np.uint64(count)))


@inline
def uniform(stream: np.ndarray) -> np.float64:
    """A uniform float in [0, 1)."""
    return np.int64(bits(stream) >> np.uint64(11)) * 2.0**-53


def _ziggurat() -> tuple[np.ndarray, np.ndarray]:
    """The widths and floors of 256 layers of equal area under exp(-x), from the base upwards."""
    area, widths = (_TAIL + 1) * math.exp(-_TAIL), [_TAIL + 1, _TAIL]
    while len(widths) < 256:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0]), np.exp(-np.array([*widths, 0.0]))


_TAIL = 7.69711747013104972  # Where the base layer's tail begins, so that the top layer ends at exp(0).
_WIDTHS, _FLOORS = _ziggurat()


@inline
def exponential(stream: np.ndarray) -> float:
    """An exponential waiting time with mean 1, by the ziggurat of Marsaglia and Tsang (2000)."""
    while True:
        word = bits(stream)
        layer = word & np.uint64(255)
        x = np.int64(word >> np.uint64(11)) * 2.0**-53 * _WIDTHS[layer]
        if x < _WIDTHS[layer + np.uint64(1)]:
            return x
        if layer == 0:
            return _TAIL - math.log(1.0 - uniform(stream))
        if _FLOORS[layer] + uniform(stream) * (_FLOORS[layer + np.uint64(1)] - _FLOORS[layer]) < math.exp(-x):
            return x


@inline
def gamma(stream: np.ndarray, shape: int) -> float:
    """The sum of `shape` exponential times, at least one, by the method of Marsaglia and Tsang (2000)."""
    mode = shape - 1 / 3
    while True:
        x = exponential(stream)  # Kept with the chance exp(-(x - 1)² / 2), it is half of a normal.
        if 2 * exponential(stream) > (x - 1) ** 2:
            root = 1 + (x if bits(stream) >> np.uint64(63) else -x) / math.sqrt(9 * mode)
            cube, bar = root**3, uniform(stream)
            if root > 0 and (
                bar < 1 - 0.0331 * x**4 or math.log(bar) < x * x / 2 + mode * (1 - cube + math.log(cube))
            ):
                return mode * cube
