"""Direct convolution. Adding only non-negative products keeps every mass relatively accurate."""

import itertools
from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from riskorder.errors import TooLargeError
from riskorder.numerics.atoms import merge_atoms, run_starts
from riskorder.numerics.lattice import complement
from riskorder.numerics.types import Array, Integers

MAX_LATTICE_POINTS = 25_000_000  # a table of that length takes about 1.4 GB
MAX_ATOM_PAIRS = 4_200_000  # sorting them takes half a second and 200 MB
#: Work is counted in products of a NumPy loop; a matrix product does this many in that time.
MATRIX_SPEEDUP = 15
MAX_WORK = 2e10  # about twenty seconds
_BLOCK = 128  # the side of a matrix that stays in the cache
_CACHED = 2**15  # masses that fit a core's cache
_BATCH = 8  # laws added before negligible masses are dropped

Atoms = tuple[Integers, Array]


def convolve(a: Array, b: Array, top: int | None = None) -> Array:
    """The convolution up to `top`, as matrix products where that is faster than `np.convolve`."""
    top = min(top or len(a) + len(b), len(a) + len(b) - 1)
    if len(a) < len(b):
        a, b = b, a
    if len(b) < 2 * _BLOCK:
        return np.convolve(a, b)[:top]
    blocks = np.pad(a, (0, -len(a) % _BLOCK)).reshape(-1, _BLOCK)
    count = -(-(len(b) - 1) // _BLOCK) + 1
    windows = sliding_window_view(np.pad(b, (_BLOCK - 1, 2 * _BLOCK)), _BLOCK)
    result = np.zeros((len(blocks) + count, _BLOCK))
    for j in range(count):
        toeplitz = np.ascontiguousarray(windows[j * _BLOCK : (j + 1) * _BLOCK][::-1])
        needed = blocks[: max(top // _BLOCK + 1 - j, 0)]
        result[j : j + len(needed)] += needed @ toeplitz
    return result.ravel()[:top]


def dense(atoms: Atoms) -> Array:
    """Masses at every point from the first atom to the last."""
    indices, masses = atoms
    if indices[-1] - indices[0] + 1 == len(indices):
        return masses
    result = np.zeros(indices[-1] - indices[0] + 1)
    result[indices - indices[0]] = masses
    return result


def too_many_atoms(count: float) -> TooLargeError:
    return TooLargeError(
        f"the exact total needs about {count:.3g} atoms or operations, past the limit; "
        "pass a larger step= for an enclosed approximation"
    )


def add_on_lattice(
    a: Atoms, b: Atoms, least: float = 0.0, most: int = MAX_LATTICE_POINTS
) -> tuple[Atoms, float]:
    """The law of an independent sum, without masses up to `least`, and the work it took."""
    if len(a[0]) < len(b[0]):
        a, b = b, a
    span_a, span_b = (int(atoms[0][-1] - atoms[0][0]) + 1 for atoms in (a, b))
    pairs, fits = len(a[0]) * len(b[0]), span_a + span_b <= most
    costs = (
        30.0 * pairs if pairs <= MAX_ATOM_PAIRS else np.inf,
        (span_a + 2000.0) * len(b[0]) + 5 * (span_a + span_b) if fits else np.inf,
        span_a * span_b / MATRIX_SPEEDUP + 5 * (span_a + span_b) if fits else np.inf,
    )
    work = min(costs)
    if work > MAX_WORK:
        raise too_many_atoms(pairs)
    if work == costs[0]:
        indices = np.add.outer(b[0], a[0]).ravel()
        order = np.argsort(indices, kind="stable")
        starts = run_starts(indices := indices[order])
        masses = np.add.reduceat(np.outer(b[1], a[1]).ravel()[order], starts)
        return (indices[starts][masses > least], masses[masses > least]), work
    if work == costs[1]:
        masses, long = np.zeros(span_a + span_b - 1), dense(a)
        for offset, mass in zip(b[0] - b[0][0], b[1]):
            masses[offset : offset + span_a] += mass * long
    else:
        masses = convolve(dense(a), dense(b))
    kept = np.flatnonzero(masses > least)
    return (kept + (a[0][0] + b[0][0]), masses[kept]), work


def _add_two_point(total: Atoms, laws: list[Atoms], span: int, least: float) -> Atoms:
    """Add laws of two atoms in place, in blocks that stay in the cache."""
    masses, filled = np.zeros(span), int(total[0][-1] - total[0][0]) + 1
    masses[:filled] = dense(total)
    for (low, high), (stay, move) in laws:
        jump = int(high - low)
        filled += jump
        for stop in range(filled, jump, -_CACHED):  # downwards, so that no mass is moved twice
            start = max(stop - _CACHED, jump)
            moved = move * masses[start - jump : stop - jump]
            masses[start:stop] *= stay
            masses[start:stop] += moved
        masses[:jump] *= stay
    kept = np.flatnonzero(masses > least)
    masses = masses[kept]
    kept += total[0][0] + sum(indices[0] for indices, _ in laws)
    return kept, masses


def add_all_on_lattice(
    laws: Iterable[Atoms], least: float, most: int = MAX_LATTICE_POINTS
) -> Atoms:
    """The law of an independent sum of many, on at most `most` lattice points."""
    total, spent, waiting = (np.zeros(1, dtype=np.int64), np.ones(1)), 0.0, iter(laws)
    while batch := list(itertools.islice(waiting, _BATCH)):
        span = sum(int(indices[-1] - indices[0]) for indices, _ in (total, *batch)) + 1
        is_dense = _CACHED < span <= min(most, 10 * len(total[0]))
        if is_dense and all(len(indices) == 2 for indices, _ in batch):
            total, spent = _add_two_point(total, batch, span, least), spent + 2.0 * span * _BATCH
            batch = []
        for law in batch:
            total, work = add_on_lattice(total, law, least, most)
            spent += work + 30_000
            if spent > MAX_WORK:
                break
        if spent > MAX_WORK:
            raise too_many_atoms(spent)
    return total


def add_off_lattice(
    laws: Iterable[tuple[Array, Array]], drift: float, shift: float
) -> tuple[Array, Array]:
    """The law of an independent sum of laws with any atoms."""
    values, masses, spent = np.zeros(1), np.ones(1), 0.0
    for law_values, law_masses in laws:
        pairs = len(values) * len(law_values)
        spent += 100 * pairs + 30_000
        if pairs > MAX_ATOM_PAIRS or spent > MAX_WORK / 4:
            raise too_many_atoms(pairs)
        sums = np.add.outer(law_values, values).ravel()
        values, masses = merge_atoms(sums, np.outer(law_masses, masses).ravel(), drift, shift)
    return values, masses


def claim_counts(probabilities: Array, least: float) -> Atoms:
    """The law of the number of independent events that happen."""
    laws = np.column_stack([complement(probabilities), probabilities])
    while len(laws) > 1 and (width := laws.shape[1]) < 40:
        if len(laws) % 2:
            laws = np.vstack([laws, np.eye(1, width)])
        merged = np.zeros((len(laws) // 2, 2 * width - 1))
        for k in range(width):
            merged[:, k : k + width] += laws[::2, k : k + 1] * laws[1::2]
        laws = merged[:, : np.flatnonzero(merged.max(axis=0) > least)[-1] + 1]
    parts = [(np.flatnonzero(law > least), law[law > least]) for law in laws]
    while len(parts) > 1:
        parts = [add_all_on_lattice(parts[i : i + 2], least) for i in range(0, len(parts), 2)]
    return parts[0]
