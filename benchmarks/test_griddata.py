"""Our `griddata` on measured data against SciPy's methods: accuracy, time, memory and growth.

SciPy's methods have no tolerance to set, so accuracy is compared here, and not made equal. Every
method gets the same samples, and its RMS error is taken over the targets at which all of the
methods give a number. The truth is a known field, or real samples that were left out.
"""

import collections
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pytest
import scipy.interpolate
import scipy.ndimage
import shapes
from jobs import PatchProblem, patch_problem, public_file, sorted_for_scipy
from racing import Race
from reference import HEXAGONAL, disc, in_disc, random_waves

import fastlattice as fl

# The standard deviation of added noise. The random fields have a variance of 1.
NOISE = 0.1

# This prints the peak memory of a process that calls `griddata` once, in kilobytes. Its arguments
# are a folder that holds the problem, and the module whose `griddata` is called.
PEAK_MEMORY_PROGRAM = """
import sys, numpy as np, scipy.interpolate, fastlattice
points, values, targets = (np.load(f"{sys.argv[1]}/{i}.npy") for i in range(3))
sys.modules[sys.argv[2]].griddata(points, values, targets, "cubic")
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def answered_by_all(results: Iterable[np.ndarray]) -> np.ndarray:
    """Mark the targets at which no method gave NaN."""
    return np.isfinite(sum(results))


def quintic_spline(points: np.ndarray, values: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Interpolate on the hexagonal lattice with `map_coordinates`, in the lattice's coordinates.

    The samples go into a sheared array with a margin. Its gaps take the nearest sample's value.
    """
    margin = 4
    to_lattice = np.linalg.inv(HEXAGONAL).T
    indices = np.rint(points @ to_lattice).astype(int)
    corner = indices.min(axis=0) - margin
    array = np.full(indices.max(axis=0) + margin + 1 - corner, np.nan)
    array[*(indices - corner).T] = values
    _, nearest = scipy.ndimage.distance_transform_edt(np.isnan(array), return_indices=True)
    coordinates = (targets @ to_lattice - corner).T
    return scipy.ndimage.map_coordinates(array[*nearest], coordinates, order=5, mode="nearest")


@pytest.mark.parametrize("fraction", [0.02, 0.15, 0.3, 0.6])
def test_accuracy_on_a_disc(race: Race, fraction: float) -> None:
    """Waves up to a fraction of the Nyquist radius, over the whole disc and away from its edge."""
    radius = 85
    rng = np.random.default_rng(0)
    points = disc(radius)
    field = random_waves(rng, fraction, count=200)
    targets = in_disc(rng, radius, 50_000)
    problem = PatchProblem(points, field(points), targets)

    def ours() -> np.ndarray:
        return fl.griddata(*problem, workers=1)

    peers = {
        "cubic": lambda: scipy.interpolate.griddata(*problem, "cubic"),
        "spline": lambda: quintic_spline(*problem),
    }
    race(ours, peers, len(targets))

    truth = field(targets)
    errors = {name: job() - truth for name, job in {"ours": ours, **peers}.items()}
    regions = {
        "8 inside": np.hypot(*targets.T) < radius - 8,
        "whole": answered_by_all(errors.values()),
    }
    for region, inside in regions.items():
        race.note(**{f"RMS {region} {name}": rms(errors[name][inside]) for name in errors})


def errors_of_one_draw(kind: str, outline: str, seed: int) -> dict[str, float]:
    """Draw a field on an outline, and return each method's RMS error."""
    rng = np.random.default_rng(seed)
    points = shapes.outline(outline, rng)
    field = shapes.field(kind, points, rng)
    noise_level = NOISE if kind == "noisy" else 0.0
    values = field(points) + noise_level * rng.normal(size=len(points))
    targets = rng.uniform(points.min(axis=0), points.max(axis=0), (6000, 2))

    results = shapes.scipy_methods(points, values, targets)
    results["ours"] = fl.griddata(points, values, targets)
    common = answered_by_all(results.values())
    truth = field(targets)
    return {method: rms((result - truth)[common]) for method, result in results.items()}


@pytest.mark.parametrize("kind", shapes.FIELDS)
def test_fields_by_outlines(race: Race, kind: str) -> None:
    """Our RMS error over that of SciPy's best method, in eight draws of each."""
    for outline in shapes.OUTLINES:
        squared_errors: dict[str, float] = collections.defaultdict(float)
        for seed in range(8):
            for method, error in errors_of_one_draw(kind, outline, seed).items():
                squared_errors[method] += error**2
        ours = squared_errors.pop("ours")
        best_of_scipy = min(squared_errors.values())
        race.note(field=kind, outline=outline, ratio=(ours / best_of_scipy) ** 0.5)


@pytest.mark.parametrize("fraction", [0.05, 0.15, 0.3, 0.45, 0.6])
def test_removing_noise(race: Race, fraction: float) -> None:
    """The time that smooth="auto" adds, and its error over that of SciPy's better method."""
    radius = 37
    rng = np.random.default_rng(0)
    points = disc(radius)
    field = random_waves(rng, fraction, count=200)
    targets = in_disc(rng, radius - 1, 20_000)
    problem = PatchProblem(points, field(points) + NOISE * rng.normal(size=len(points)), targets)
    peers = {"without it": lambda: fl.griddata(*problem, workers=1)}
    race(lambda: fl.griddata(*problem, smooth="auto", workers=1), peers, len(targets))

    truth = field(targets)
    our_error = rms(fl.griddata(*problem, smooth="auto") - truth)
    linear_error = rms(scipy.interpolate.griddata(*problem, "linear") - truth)
    cubic_error = rms(scipy.interpolate.griddata(*problem, "cubic") - truth)
    race.note(RMS=our_error, of_SciPy=our_error / min(linear_error, cubic_error))


@pytest.mark.parametrize("name", ["copper_EBSD.ang", "visium_counts.csv"])
def test_leaving_out_a_tenth(race: Race, name: str) -> None:
    """Each method predicts a random tenth of a real file's samples from the others."""
    samples = fl.read(public_file(name))
    measured = ~np.isnan(samples.values)
    points = samples.points[measured]
    values = samples.values[measured]
    left_out = np.random.default_rng(0).random(len(values)) < 0.1
    kept = ~left_out
    problem = PatchProblem(points[kept], values[kept], points[left_out])
    # The spline needs the samples on the lattice of unit spacing.
    nodes = samples.indices[measured] @ HEXAGONAL.T

    results = {
        "ours": fl.griddata(*problem),
        "smoothed": fl.griddata(*problem, smooth=0.7 * samples.spacing),
        "auto": fl.griddata(*problem, smooth="auto"),
        "cubic": scipy.interpolate.griddata(*problem, "cubic"),
        "linear": scipy.interpolate.griddata(*problem, "linear"),
        "spline": quintic_spline(nodes[kept], values[kept], nodes[left_out]),
    }
    race(lambda: fl.griddata(*problem, workers=1), {}, len(points))
    common = answered_by_all(results.values())
    errors = {method: result - values[left_out] for method, result in results.items()}
    race.note(**{f"RMS {method}": rms(error[common]) for method, error in errors.items()})


@pytest.mark.large(memory=2)
def test_a_million_samples(race: Race, tmp_path: Path) -> None:
    """Time against SciPy's cubic method, and on Linux the peak memory of a process for each."""
    problem = patch_problem(samples=1_000_000, targets=4_000_000)
    problem = problem._replace(targets=sorted_for_scipy(problem.targets))
    peers = {"cubic griddata": lambda: scipy.interpolate.griddata(*problem, "cubic")}
    race(lambda: fl.griddata(*problem, workers=1), peers, len(problem.targets))
    if sys.platform != "linux":
        return
    for i, array in enumerate(problem):
        np.save(tmp_path / f"{i}.npy", array)
    for module in ("fastlattice", "scipy.interpolate"):
        command = [sys.executable, "-c", PEAK_MEMORY_PROGRAM, str(tmp_path), module]
        kilobytes = int(subprocess.check_output(command))
        race.note(**{f"{module} peak MB": kilobytes / 1e3})


@pytest.mark.large(memory=3)
def test_ten_times_the_samples(race: Race) -> None:
    """Our time against our own on a tenth of the problem. A ratio of ten is linear growth."""
    small = patch_problem(samples=300_000, targets=300_000)
    large = patch_problem(samples=3_000_000, targets=3_000_000)
    peers = {"300,000 samples and points": lambda: fl.griddata(*small, workers=1)}
    race(lambda: fl.griddata(*large, workers=1), peers, len(large.targets))
