"""Solves of a network's Laplacian, L x = b with x = 0 at a ground vertex, for many b at once.

Conjugate gradients are preconditioned by an approximate Cholesky factorisation M, after Kyng and Sachdeva.
Eliminating a vertex joins all its neighbours pairwise; here each neighbour is joined to just one that is
more heavily attached, drawn so that the mean is right. The edges never multiply, traps stay whole, and no
pivot is a difference. Products with L are taken as Σ_j w_ij (x_i - x_j), which does not cancel in a trap.

Errors are in the energy norm, |e|² = eᵀ L e, which is close to rᵀ M⁻¹ r for the residual r.
"""

import numpy as np

from ..base.errors import Unsolved
from ..base.jit import hot
from ..networks.arcs import Arcs

WIDTH = 16  # Right-hand sides in one pass over the edges: two cache lines for each vertex.
SLICE = 2**18  # Arcs in one call of the slower kernels, between which Ctrl-C gets its turn.
_ITERATIONS = 300  # Ten times the usual: a solve that needs more has been defeated by rounding.
_FACTORING = 40  # The work of an entry of the factor,
_ARC, _VERTEX = 3, 20  # and of an arc or entry, and a vertex, in one iteration.


class Budget:
    """Counts work, in compiled hops."""

    def __init__(self, work: float) -> None:
        self.work, self.spent = work, 0.0

    def spend(self, work: float) -> None:
        self.spent += work
        if self.spent > self.work:
            raise Unsolved("The budget ran out before there were enough samples. Raise the budget.")


def iteration_work(vertices: int, entries: int) -> float:
    return _ARC * entries + _VERTEX * vertices


class Laplacian:
    """`arcs` are those of a connected, symmetric network without self-loops. Vectors are [vertex, WIDTH]."""

    def __init__(self, arcs: Arcs, ground: int, rng: np.random.Generator, budget: Budget) -> None:
        self.arcs, self.ground, self.budget = arcs, ground, budget
        sources = arcs.sources()
        once = sources < arcs.targets
        self._ends, weights = np.column_stack([sources[once], arcs.targets[once]]), arcs.weights[once]
        self._roots = np.sqrt(weights)
        self._factor = self._factorised(self._ends.flatten(), weights, rng)
        self.work = iteration_work(arcs.size, len(arcs.targets) + 2 * len(self._factor[3]))

    def times(self, x: np.ndarray) -> np.ndarray:
        out = np.empty_like(x)
        _multiply(*self.arcs, x, out)
        return out

    def noise(self, rng: np.random.Generator) -> np.ndarray:
        """Gaussian vectors whose covariance is L."""
        out = np.zeros((self.arcs.size, WIDTH))
        for start in range(0, len(self._roots), SLICE):
            roots = self._roots[start : start + SLICE]
            _scatter(self._ends[start:], roots, rng.standard_normal((len(roots), WIDTH)), out)
        return out

    def solve(self, right: np.ndarray, goal: float, share: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """x, and each column's error: at most `goal` + `share` × |x|, unless rounding prevents that."""
        x, direction, residual, spare = (np.zeros_like(right) for _ in range(4))
        residual += right
        energy, last = self._precondition(residual, spare), np.ones(WIDTH)
        enough = (goal + share * np.sqrt(energy)) ** 2
        for _ in range(_ITERATIONS):
            if not (active := energy > enough).any():
                break
            _combine(direction, np.where(active, energy / last, 0.0), spare, 1.0 * active)
            _multiply(*self.arcs, direction, spare)
            step = np.where(active, energy / np.einsum("ij,ij->j", direction, spare), 0.0)
            _combine(x, np.ones(WIDTH), direction, step)
            _combine(residual, np.ones(WIDTH), spare, -step)
            last, energy = energy, self._precondition(residual, spare)
        return x, np.sqrt(self._precondition(right - self.times(x), spare))

    def _precondition(self, residual: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Put M⁻¹ r in `out`, and return rᵀ M⁻¹ r."""
        self.budget.spend(self.work)
        out[:], energy = residual, np.zeros(WIDTH)
        _substitute(*self._factor, self.ground, out, energy)
        return energy

    def _factorised(self, ends: np.ndarray, weights: np.ndarray, rng: np.random.Generator) -> tuple:
        """Eliminate in rounds, each of the quarter of the remaining vertices that have the fewest edges."""
        size, degrees = self.arcs.size, np.diff(self.arcs.offsets)
        first, following, slots = np.full(size, -1), np.empty(len(ends), dtype=np.int64), np.full(size, -1)
        _link(ends, first, following)
        pivots, rounds = np.zeros(size), []
        remaining = np.delete(np.arange(size), self.ground)
        while len(remaining):
            ranked = remaining[np.argsort(degrees[remaining], kind="stable")[: len(remaining) // 4 + 1]]
            limit = int(degrees[ranked[-1]])
            for part in np.array_split(ranked, min(len(ranked) * limit // SLICE + 1, len(ranked))):
                room = len(part) * limit
                counts, targets, shares = np.full(len(part), -1), np.empty(room, np.int32), np.empty(room)
                edges = (ends, weights, first, following, degrees)
                scratch = (slots, np.empty(limit, dtype=np.int64), np.empty(limit + 1))
                used = _eliminate(
                    part, limit, *edges, *scratch, rng.random(room), pivots, counts, targets, shares
                )
                self.budget.spend(_FACTORING * used)
                done = counts >= 0
                rounds.append((part[done], counts[done], targets[:used].copy(), shares[:used].copy()))
                degrees[part[done]] = -1
            remaining = remaining[degrees[remaining] >= 0]
        order, counts, targets, shares = map(np.concatenate, zip(*rounds))
        return order, pivots, np.append(0, np.cumsum(counts)), targets, shares


@hot
def _link(ends: np.ndarray, first: np.ndarray, following: np.ndarray) -> None:
    """List the half-edges at each vertex. The arrays are those of `_eliminate`."""
    for half in range(len(ends)):
        following[half], first[ends[half]] = first[ends[half]], half


@hot
def _eliminate(
    vertices: np.ndarray,
    limit: int,
    ends: np.ndarray,
    weights: np.ndarray,
    first: np.ndarray,
    following: np.ndarray,
    degrees: np.ndarray,
    slots: np.ndarray,
    halves: np.ndarray,
    sums: np.ndarray,
    uniforms: np.ndarray,
    pivots: np.ndarray,
    counts: np.ndarray,
    targets: np.ndarray,
    shares: np.ndarray,
) -> int:
    """Eliminate those of `vertices` that have at most `limit` edges. Return the number of entries written.

    ends: [half] its vertex, where edge e has the halves 2e and 2e + 1; weights: [edge] 0 once it is gone
    first: [vertex], following: [half] linked lists of halves, ended by -1; degrees: [vertex] their live edges
    slots: [vertex] all -1, halves: [limit], sums: [limit + 1] scratch; uniforms: [entry] random in [0, 1)
    pivots: [vertex] its strength when eliminated; counts: [position in vertices] its entries, if eliminated
    targets, shares: [entry] the neighbours at that time, and their weights over the pivot
    """
    used = 0
    for position in range(len(vertices)):
        vertex = vertices[position]
        if degrees[vertex] > limit:
            continue
        count, half = 0, first[vertex]
        while half >= 0:
            other = ends[half ^ 1]
            if weights[half >> 1] > 0 and slots[other] >= 0:  # Parallel edges merge.
                weights[slots[other] >> 1] += weights[half >> 1]
                weights[half >> 1] = 0
                degrees[other] -= 1
            elif weights[half >> 1] > 0:
                slots[other] = halves[count] = half
                count += 1
            half = following[half]
        gap = count
        while gap > 1:  # Shell sort, the heaviest first.
            gap = (gap + 1) // 3
            for i in range(gap, count):
                half, k = halves[i], i
                while k >= gap and weights[halves[k - gap] >> 1] < weights[half >> 1]:
                    halves[k] = halves[k - gap]
                    k -= gap
                halves[k] = half
        sums[0] = 0
        for i in range(count):
            sums[i + 1] = sums[i] + weights[halves[i] >> 1]
        pivots[vertex], counts[position] = sums[count], count
        for i in range(count):
            half = halves[i]
            other, share = ends[half ^ 1], weights[half >> 1] / sums[count]
            targets[used + i], shares[used + i], slots[other] = other, share, -1
            weights[half >> 1] = share * sums[i]
            if i == 0:
                degrees[other] -= 1
                continue
            low, high, drawn = 0, i, uniforms[used + i] * sums[i]
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if sums[middle] <= drawn else (low, middle)
            heavier = targets[used + low]
            ends[half], following[half], first[heavier] = heavier, first[heavier], half
            degrees[heavier] += 1
        used += count
    return used


@hot
def _substitute(
    order: np.ndarray,
    pivots: np.ndarray,
    offsets: np.ndarray,
    targets: np.ndarray,
    shares: np.ndarray,
    ground: int,
    x: np.ndarray,
    energy: np.ndarray,
) -> None:
    """Overwrite x: [vertex, column] with M⁻¹ x, and add xᵀ M⁻¹ x to energy: [column].

    order: [step] the vertex eliminated; offsets: [step + 1] its entries; the rest is as in `_eliminate`
    """
    for step in range(len(order)):
        own, inverse = x[order[step]], 1 / pivots[order[step]]
        for entry in range(offsets[step], offsets[step + 1]):
            other, share = x[targets[entry]], shares[entry]
            for c in range(len(own)):
                other[c] += share * own[c]
        for c in range(len(own)):
            energy[c] += own[c] * inverse * own[c]
            own[c] *= inverse
    for c in range(len(energy)):
        x[ground, c] = 0
    for step in range(len(order) - 1, -1, -1):
        own = x[order[step]]
        for entry in range(offsets[step], offsets[step + 1]):
            other, share = x[targets[entry]], shares[entry]
            for c in range(len(own)):
                own[c] += share * other[c]


@hot
def _multiply(
    offsets: np.ndarray, targets: np.ndarray, weights: np.ndarray, x: np.ndarray, out: np.ndarray
) -> None:
    """out = L x, both [vertex, column], for the Laplacian of these `Arcs`."""
    for vertex in range(len(x)):
        own, total = x[vertex], out[vertex]
        for c in range(len(own)):
            total[c] = 0
        for arc in range(offsets[vertex], offsets[vertex + 1]):
            other, weight = x[targets[arc]], weights[arc]
            for c in range(len(own)):
                total[c] += weight * (own[c] - other[c])


@hot
def _combine(x: np.ndarray, keep: np.ndarray, y: np.ndarray, add: np.ndarray) -> None:
    """x = keep × x + add × y. x, y: [vertex, column]; keep, add: [column]"""
    for vertex in range(len(x)):
        for c in range(len(keep)):
            x[vertex, c] = keep[c] * x[vertex, c] + add[c] * y[vertex, c]


@hot
def _scatter(ends: np.ndarray, roots: np.ndarray, normals: np.ndarray, out: np.ndarray) -> None:
    """Send a random current along each edge.

    ends: [edge, 2] its vertices; roots: [edge] √w; normals: [edge, column]; out: [vertex, column] is added to
    """
    for edge in range(len(roots)):
        for c in range(out.shape[1]):
            out[ends[edge, 0], c] += roots[edge] * normals[edge, c]
            out[ends[edge, 1], c] -= roots[edge] * normals[edge, c]
