"""Finding a lattice from the positions of some of its points."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastlattice._checks import Array, as_positive
from fastlattice._geometry.lattice import determinant, inverse, rational_gram, reduction

#: The default for how far a point may be from its node, in spacings.
TOLERANCE = 0.12
_NEAR_POINTS, _SPREAD_POINTS, _SEEDS, _NEIGHBOURS = 1500, 20_000, 48, 64

Namer = Callable[[int], str]


class Placement(NamedTuple):
    """Points as lattice nodes: point i is at origin + basis @ indices[i], but for its misfit."""

    basis: Array
    origin: Array
    indices: Array
    misfit: float = 0.0  # the largest, in spacings
    rms_misfit: float = 0.0


def canonical(basis: Array, origin: Array, indices: Array, *misfits: float) -> Placement:
    """Change to the two shortest generators, acute and anticlockwise, with indices from zero.

    Ties go to the pair that starts nearest to the x axis, so neither the order of the points nor
    rounding can change the choice.
    """
    reduced = reduction(rational_gram(basis)).astype(np.int64)
    short = [reduced @ step for step in itertools.product((-1, 0, 1), repeat=2) if any(step)]
    options = []
    for pair in itertools.permutations(short, 2):
        change = np.array(pair).T
        new = basis @ change
        unit = new / np.hypot(*new)
        if (
            abs(determinant(change)) == 1
            and determinant(unit) > 0
            and unit[:, 0] @ unit[:, 1] > -1e-4
        ):
            heading = abs(math.atan2(new[1, 0], new[0, 0]) - 0.0137)
            options.append((np.hypot(*new).sum(), heading, change))
    least = min(length for length, _, _ in options)
    change = min((o for o in options if o[0] <= least * (1 + 1e-5)), key=lambda o: o[1])[2]
    moved = inverse(change.astype(float)) @ indices.T
    corner = moved.min(axis=1)
    new_indices = (moved - corner[:, None]).astype(np.int64).T
    return Placement(basis @ change, origin + basis @ change @ corner, new_indices, *misfits)


def _first_basis(near: Array) -> tuple[Array, Array]:
    """Return the pair of neighbour vectors that best explains the others, and where it starts."""
    from scipy.spatial import KDTree

    seeds = near[np.linspace(0, len(near) // 2, min(_SEEDS, len(near))).astype(int)]
    _, found = KDTree(near).query(seeds, min(_NEIGHBOURS, len(near)))
    around = near[found[:, 1:]] - seeds[:, None]
    options = []
    for seed, vectors in zip(seeds, around, strict=True):
        a = vectors[0]
        heights = np.abs(vectors @ [-a[1], a[0]])
        across = np.flatnonzero(heights > 0.4 * (a @ a))
        if not len(across):  # the rows are far apart, so look further
            vectors = near[np.argsort(np.hypot(*(near - seed).T))] - seed
            across = np.flatnonzero(np.abs(vectors @ [-a[1], a[0]]) > 0.4 * (a @ a))
        if len(across):
            basis = np.array([a, vectors[across[0]]]).T
            steps = around[:, :8].reshape(-1, 2) @ inverse(basis).T
            score = np.mean(np.abs(steps - np.rint(steps)).max(axis=1) < 0.25)
            options.append((score, abs(determinant(basis)), basis, seed))
    if not options:
        raise ValueError("the points lie on one line; a lattice needs at least two rows")
    # A stray point can suggest a finer lattice that explains as much, so prefer the coarsest.
    best = max(option[0] for option in options)
    good = [option for option in options if option[0] >= best - 0.08]
    largest = max(option[1] for option in good)
    _, _, basis, seed = max((o for o in good if o[1] > 0.7 * largest), key=lambda o: o[0])
    return basis, seed


def _least_squares(steps: Array, points: Array) -> tuple[Array, Array] | None:
    """Fit points = origin + basis @ steps, for arrays of shape (2, N)."""
    middle, centre = steps.mean(axis=1), points.mean(axis=1)
    steps, points = steps - middle[:, None], points - centre[:, None]
    gram = steps @ steps.T
    if determinant(gram) <= 1e-14 * gram[0, 0] * gram[1, 1]:
        return None
    basis = points @ steps.T @ inverse(gram)
    basis += (points - basis @ steps) @ steps.T @ inverse(gram)  # mends a long scan's conditioning
    return basis, centre - basis @ middle


def _grow(sample: Array, basis: Array, origin: Array) -> tuple[Array, Array]:
    """Refit on ever larger discs, so that a rounded step never drifts by half a cell."""
    distances = np.hypot(*(sample - origin).T)
    order = np.argsort(distances)
    sample, distances = sample[order].T, distances[order]
    radius, inner = 1.3 * np.hypot(*basis).max(), 0
    while inner < len(distances):
        outer = int(np.searchsorted(distances, radius, side="right"))
        steps = inverse(basis) @ (sample[:, :outer] - origin[:, None])
        if outer > inner + 8 and inner:
            # A far island is reached with a common drift, which must not split it in two.
            drift = np.exp(2j * np.pi * steps[:, inner:]).mean(axis=1)
            steps[:, inner:] -= (np.angle(drift) / (2 * np.pi) * (np.abs(drift) > 0.7))[:, None]
        whole = np.rint(steps)
        close = np.abs(steps - whole).max(axis=0) < 0.3
        if outer > inner and close.sum() >= 3:
            basis, origin = _least_squares(whole[:, close], sample[:, :outer][:, close]) or (
                basis,
                origin,
            )
        inner, radius = outer, max(1.6 * radius, distances[min(outer, len(distances) - 1)] * 1.3)
    return basis, origin


def _listing(items: list[str], total: int) -> str:
    return "; ".join(items) + (f"; and {total - len(items):,} more" if total > len(items) else "")


def _refuse_duplicates(points: Array, labels: Array, name: Namer) -> None:
    """Refuse points with equal labels, given as one or more rows."""
    order = np.lexsort(labels)
    repeats = np.flatnonzero((np.diff(labels[:, order]) == 0).all(axis=0))
    if len(repeats):
        pairs = [
            f"{name(i)} and {name(j)}, {math.dist(points[i], points[j]):.3g} apart"
            for i, j in zip(order[repeats[:5]], order[repeats[:5] + 1], strict=True)
        ]
        raise ValueError(
            f"duplicate points share a lattice node: {_listing(pairs, len(repeats))}; "
            "average or remove them"
        )


def _refuse_misfits(points: Array, misfits: Array, limit: float, name: Namer) -> None:
    stray = np.flatnonzero(misfits > limit)
    if not len(stray):
        return
    worst = [
        f"{name(i)} at ({points[i, 0]:.10g}, {points[i, 1]:.10g}) is {misfits[i]:.2g} spacings off"
        for i in stray[np.argsort(-misfits[stray])[:5]]
    ]
    if len(stray) > len(points) / 4:
        raise ValueError(
            f"the points lie on no lattice: even in the best fit, {_listing(worst, len(stray))}; "
            "check the position columns, or use a scattered-data method"
        )
    raise ValueError(
        f"stray points lie off the lattice of the rest: {_listing(worst, len(stray))}; "
        "remove them, or raise the tolerance to move them onto their nodes"
    )


def fit_lattice(
    points: Array, tolerance: float | None = None, name: Namer = "point {}".format
) -> Placement:
    """Return the lattice that holds the points, shape (N, 2), or say which points it does not."""
    if tolerance is not None and as_positive(tolerance, "tolerance") >= 0.5:
        raise ValueError(f"tolerance is in spacings, and must be below 0.5, not {tolerance}")
    if len(points) < 3:
        raise ValueError(f"finding a lattice needs at least 3 points, not {len(points)}")
    if not np.isfinite(points).all():
        lost = np.flatnonzero(~np.isfinite(points).all(axis=1))
        listed = _listing([name(i) for i in lost[:5]], len(lost))
        raise ValueError(f"positions must be finite, and these are not: {listed}; remove them")
    # Evenly spaced picks could fall in step with the rows of a scan.
    picks = np.random.default_rng(0).choice(len(points), min(len(points), _SPREAD_POINTS), False)
    spread = points[picks]
    anchor = spread[np.abs(spread - np.median(spread, axis=0)).sum(axis=1).argmin()]
    centred = np.subtract(points.T, anchor[:, None], order="C")
    reach = np.abs(centred[0]) + np.abs(centred[1])
    # One or two far points would bend the whole fit towards themselves, and then seem to fit it.
    lone = np.flatnonzero(reach > 10 * np.partition(reach, -3)[-3]).tolist()
    if lone and len(points) > 20:
        far_off = "; ".join(f"{name(i)} is {math.dist(points[i], anchor):.3g} away" for i in lone)
        raise ValueError(f"stray points lie far outside the rest: {far_off}; remove them")
    nearest = np.argpartition(reach, min(_NEAR_POINTS, len(points)) - 1)[:_NEAR_POINTS]
    near = np.unique(centred.T[nearest], axis=0)
    if len(near) < len(nearest):
        _refuse_duplicates(points, points.T, name)
    scale = 2.0 ** math.frexp(np.median(np.abs(near).max(axis=1)))[1]
    centred /= scale
    near = near[np.argsort(np.hypot(*near.T))] / scale
    basis, origin = _grow(np.vstack([near, centred.T[picks]]), *_first_basis(near))

    steps = np.rint(inverse(basis) @ (centred - origin[:, None]))
    kept: slice | Array = slice(None)
    for _ in range(3):
        basis, origin = _least_squares(steps[:, kept], centred[:, kept]) or (basis, origin)
        gaps = centred - origin[:, None] - basis @ steps
        spacing = np.hypot(*(basis @ reduction(rational_gram(basis))[:, 0].astype(float)))
        misfits = np.sqrt(gaps[0] ** 2 + gaps[1] ** 2) / spacing
        # Without a tolerance of the caller's, a point far worse than the rest is a stray too.
        limit = tolerance or min(TOLERANCE, max(0.03, 6 * np.quantile(misfits[picks], 0.9)))
        if misfits.max() <= limit and isinstance(kept, slice):
            break
        kept = misfits <= max(limit, np.median(misfits))
    # Rounding finds a near node, which for a stray point need not be the nearest.
    stray, short = misfits > limit, basis @ reduction(rational_gram(basis)).astype(float)
    for step in itertools.product((-1, 0, 1), repeat=2):
        other = np.hypot(*(gaps[:, stray] - (short @ step)[:, None])) / spacing
        misfits[stray] = np.minimum(misfits[stray], other)
    _refuse_misfits(points, misfits, limit, name)
    if np.abs(steps).max() > 2**30:
        far = int(np.abs(steps).max(axis=0).argmax())
        raise ValueError(
            f"{name(far)} is {np.abs(steps).max():.1e} spacings from the rest; remove it"
        )
    summary = float(misfits.max()), math.sqrt(np.mean(misfits**2))
    placement = canonical(basis * scale, anchor + origin * scale, steps.T, *summary)
    labels = placement.indices[:, 0] << 32 | placement.indices[:, 1]
    if not np.diff(np.sort(labels)).all():
        _refuse_duplicates(points, labels[None], name)
    return placement
