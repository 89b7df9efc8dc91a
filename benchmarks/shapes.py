"""Fields and outlines on which interpolation of patches is compared with SciPy's.

An outline is a set of points of the hexagonal lattice, and a field is a function of position.
Both are drawn at random. Lengths are in spacings.
"""

from collections.abc import Callable

import numpy as np
import scipy.interpolate
from reference import disc, random_waves

Field = Callable[[np.ndarray], np.ndarray]

RADIUS = 20
OUTLINES = ("disc", "strip", "holes", "ragged")
FIELDS = ("smooth", "peak at the edge", "front", "kink", "noisy")


def outline(name: str, rng: np.random.Generator) -> np.ndarray:
    """Draw the points of one of the `OUTLINES`."""
    if name == "strip":
        return _strip(rng)
    if name == "holes":
        return _disc_with_holes(rng)
    if name == "ragged":
        return _ragged_disc(rng)
    return disc(RADIUS)


def _strip(rng: np.random.Generator) -> np.ndarray:
    """Draw a long strip that is seven spacings wide, along the lattice's rows or slanted."""
    points = disc(2 * RADIUS)
    z = points @ [1, 1j]
    slant = rng.choice([0, 0.2])
    across = (z * np.exp(1j * slant)).imag - 0.1
    return points[np.abs(across) < 3.5]


def _disc_with_holes(rng: np.random.Generator) -> np.ndarray:
    """Draw a disc with six round holes, which may meet each other or the edge."""
    holes = 6
    points = disc(RADIUS)
    z = points @ [1, 1j]
    centres = RADIUS * rng.uniform(0.3, 0.9, holes) * np.exp(2j * np.pi * rng.random(holes))
    radii = rng.uniform(1, 4, holes)
    outside_hole = np.abs(z[:, None] - centres) > radii
    return points[outside_hole.all(axis=1)]


def _ragged_disc(rng: np.random.Generator) -> np.ndarray:
    """Draw a disc with seven lobes, whose edge is frayed to a depth of three spacings."""
    points = disc(RADIUS)
    z = points @ [1, 1j]
    lobes = 1.5 * (1 + np.cos(7 * np.angle(z) + rng.uniform(0, 7)))
    fraying = 3 * rng.random(len(z))
    return points[np.abs(z) < RADIUS - lobes - fraying]


def field(name: str, points: np.ndarray, rng: np.random.Generator) -> Field:
    """Draw one of the `FIELDS` for an outline. "noisy" is smooth: the caller adds the noise."""
    heading = np.exp(2j * np.pi * rng.random())
    direction = np.array([heading.real, heading.imag])
    edge = points[(points @ direction).argmax()]
    width = rng.uniform(1.5, 3)

    def beyond_line(targets: np.ndarray) -> np.ndarray:
        """Return the signed distance from a line that passes near the middle."""
        return targets @ direction - 0.7

    if name == "peak at the edge":
        return lambda targets: np.exp(-((targets - edge) ** 2).sum(axis=-1) / width**2)
    if name == "front":
        return lambda targets: np.tanh(beyond_line(targets) / (width / 2))
    if name == "kink":
        return lambda targets: np.abs(beyond_line(targets))
    return random_waves(rng, fraction=0.25)


def scipy_methods(
    points: np.ndarray, values: np.ndarray, targets: np.ndarray
) -> dict[str, np.ndarray]:
    """Return the results of SciPy's three methods for scattered samples, by name."""
    return {
        "linear": scipy.interpolate.griddata(points, values, targets, "linear"),
        "cubic": scipy.interpolate.griddata(points, values, targets, "cubic"),
        "RBF": scipy.interpolate.RBFInterpolator(points, values)(targets),
    }
