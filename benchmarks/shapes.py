"""Fields and outlines on which fills are compared. Lengths are in spacings."""

from collections.abc import Callable

import numpy as np
import scipy.interpolate
from reference import disc, random_waves

Field = Callable[[np.ndarray], np.ndarray]
RADIUS, OUTLINES = 20, ("disc", "strip", "holes", "ragged")
FIELDS = "smooth", "peak at the edge", "front", "kink", "noisy"


def outline(name: str, rng: np.random.Generator) -> np.ndarray:
    points = disc(RADIUS * (2 if name == "strip" else 1))
    z = points @ [1, 1j]
    if name == "strip":
        return points[np.abs((z * np.exp(1j * rng.choice([0, 0.2]))).imag - 0.1) < 3.5]
    if name == "holes":
        centres = RADIUS * rng.uniform(0.3, 0.9, 6) * np.exp(2j * np.pi * rng.random(6))
        return points[(np.abs(z[:, None] - centres) > rng.uniform(1, 4, 6)).all(axis=1)]
    if name == "ragged":
        lobes = 1.5 * (1 + np.cos(7 * np.angle(z) + rng.uniform(0, 7)))
        return points[np.abs(z) < RADIUS - lobes - 3 * rng.random(len(z))]
    return points


def field(name: str, points: np.ndarray, rng: np.random.Generator) -> Field:
    outward = np.exp(2j * np.pi * rng.random())
    along = np.array([outward.real, outward.imag])
    edge, width = points[(points @ along).argmax()], rng.uniform(1.5, 3)
    return {
        "peak at the edge": lambda at: np.exp(-((at - edge) ** 2).sum(axis=-1) / width**2),
        "front": lambda at: np.tanh((at @ along - 0.7) / (width / 2)),
        "kink": lambda at: np.abs(at @ along - 0.7),
    }.get(name) or random_waves(rng, 0.25)


def scipy_methods(points: np.ndarray, values: np.ndarray, at: np.ndarray) -> dict[str, np.ndarray]:
    found = {m: scipy.interpolate.griddata(points, values, at, m) for m in ("linear", "cubic")}
    return found | {"RBF": scipy.interpolate.RBFInterpolator(points, values)(at)}
