"""Measured data against SciPy: accuracy, time, memory and growth."""

import collections
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import scipy.interpolate
import scipy.ndimage
import shapes
from jobs import patch_problem, public_file, sorted_for_scipy
from reference import HEXAGONAL, disc, in_disc, random_waves

import fastlattice as fl

PEAK_MEMORY = """
import sys, numpy as np, scipy.interpolate, fastlattice
points, values, targets = (np.load(f"{sys.argv[1]}/{i}.npy") for i in range(3))
eval(sys.argv[2]).griddata(points, values, targets, "cubic")
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def quintic_spline(points: np.ndarray, values: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """`map_coordinates` on the sheared array, whose gaps take the nearest sample's value."""
    back = np.linalg.inv(HEXAGONAL).T
    indices = np.rint(points @ back).astype(int)
    corner = indices.min(axis=0) - 4
    array = np.full(indices.max(axis=0) - corner + 5, np.nan)
    array[*(indices - corner).T] = values
    _, nearest = scipy.ndimage.distance_transform_edt(np.isnan(array), return_indices=True)
    places = (targets @ back - corner).T
    return scipy.ndimage.map_coordinates(array[*nearest], places, order=5, mode="nearest")


@pytest.mark.parametrize("fraction", [0.02, 0.15, 0.3, 0.6])
def test_accuracy_on_a_disc(race: Any, fraction: float) -> None:
    rng = np.random.default_rng(0)
    points, field, targets = disc(85), random_waves(rng, fraction, 200), in_disc(rng, 85, 50_000)
    given = points, field(points), targets
    jobs = {
        "ours": lambda: fl.griddata(*given, workers=1),
        "cubic": lambda: scipy.interpolate.griddata(*given, "cubic"),
        "spline": lambda: quintic_spline(*given),
    }
    race(jobs["ours"], {name: jobs[name] for name in ("cubic", "spline")}, len(targets))
    errors = {name: job() - field(targets) for name, job in jobs.items()}
    regions = {"8 inside": np.hypot(*targets.T) < 77, "whole": np.isfinite(sum(errors.values()))}
    for region, chosen in regions.items():
        race.note(**{f"RMS {region} {name}": rms(e[chosen]) for name, e in errors.items()})


@pytest.mark.parametrize("kind", shapes.FIELDS)
def test_fields_by_outlines(race: Any, kind: str) -> None:
    """Our RMS error over that of SciPy's best method, in eight draws of each."""
    for name in shapes.OUTLINES:
        squares: dict[str, float] = collections.defaultdict(float)
        for rng in map(np.random.default_rng, range(8)):
            points = shapes.outline(name, rng)
            field = shapes.field(kind, points, rng)
            values = field(points) + 0.1 * (kind == "noisy") * rng.normal(size=len(points))
            given = points, values, (at := rng.uniform(points.min(0), points.max(0), (6000, 2)))
            found = shapes.scipy_methods(*given) | {"ours": fl.griddata(*given)}
            common = np.isfinite(sum(found.values()))
            for method, own in found.items():
                squares[method] += rms((own - field(at))[common]) ** 2
        ours = squares.pop("ours")
        race.note(field=kind, outline=name, ratio=(ours / min(squares.values())) ** 0.5)


@pytest.mark.parametrize("fraction", [0.05, 0.15, 0.3, 0.45, 0.6])
def test_removing_noise(race: Any, fraction: float) -> None:
    rng = np.random.default_rng(0)
    points, field, targets = disc(37), random_waves(rng, fraction, 200), in_disc(rng, 36, 20_000)
    given = points, field(points) + 0.1 * rng.normal(size=len(points)), targets
    peers = {"without it": lambda: fl.griddata(*given, workers=1)}
    race(lambda: fl.griddata(*given, smooth="auto", workers=1), peers, len(targets))
    ours = rms(fl.griddata(*given, smooth="auto") - field(targets))
    theirs = (scipy.interpolate.griddata(*given, method) for method in ("linear", "cubic"))
    race.note(RMS=ours, of_SciPy=ours / min(rms(own - field(targets)) for own in theirs))


@pytest.mark.parametrize("name", ["copper_EBSD.ang", "visium_counts.csv"])
def test_leaving_out_a_tenth(race: Any, name: str) -> None:
    samples = fl.read(public_file(name))
    known = ~np.isnan(samples.values)
    points, values = samples.points[known], samples.values[known]
    left = np.random.default_rng(0).random(len(values)) < 0.1
    given, regular = (
        (points[~left], values[~left], points[left]),
        samples.indices[known] @ HEXAGONAL.T,
    )
    results = {
        "ours": fl.griddata(*given),
        "smoothed": fl.griddata(*given, smooth=0.7 * samples.spacing),
        "auto": fl.griddata(*given, smooth="auto"),
        "cubic": scipy.interpolate.griddata(*given, "cubic"),
        "linear": scipy.interpolate.griddata(*given, "linear"),
        "spline": quintic_spline(regular[~left], values[~left], regular[left]),
    }
    race(lambda: fl.griddata(*given, workers=1), {}, len(points))
    common = np.isfinite(sum(results.values()))
    race.note(**{f"RMS {name}": rms((r - values[left])[common]) for name, r in results.items()})


@pytest.mark.large(memory=2)
def test_a_million_samples(race: Any, tmp_path: Path) -> None:
    points, values, targets = patch_problem(1_000_000, 4_000_000)
    given = points, values, sorted_for_scipy(targets)
    peers = {"cubic griddata": lambda: scipy.interpolate.griddata(*given, "cubic")}
    race(lambda: fl.griddata(*given, workers=1), peers, len(given[2]))
    if sys.platform == "linux":
        for i, array in enumerate(given):
            np.save(tmp_path / f"{i}.npy", array)
        for module in ("fastlattice", "scipy.interpolate"):
            kilobytes = subprocess.check_output(
                [sys.executable, "-c", PEAK_MEMORY, tmp_path, module]
            )
            race.note(**{f"{module} peak MB": int(kilobytes) / 1e3})


@pytest.mark.large(memory=3)
def test_ten_times_the_samples(race: Any) -> None:
    small, large = patch_problem(300_000, 300_000), patch_problem(3_000_000, 3_000_000)
    peers = {"300,000 samples and points": lambda: fl.griddata(*small, workers=1)}
    race(lambda: fl.griddata(*large, workers=1), peers, len(large[2]))
