"""Every route by which gaps are filled and frames are resampled gives the same numbers."""

import itertools

import dask.array as da
import numpy as np
from branches import Watch
from reference import disc, in_disc, noise

import fastlattice as fl
from fastlattice._extension import fill, systems
from fastlattice._measured.resampling import masked, resampler, sparse, spectral, unsnapping

#: Each sends small problems another way. The first changes nothing.
LOWERED = [
    {},
    {fill: {"_DIRECT_WORK": 0, "_PADDING_BANDWIDTH": 0}},
    {systems: {"_WORK_PER_CALL": 1e4}, fill: {"_DENSE_ENTRIES": 0}, unsnapping: {"_INVERTIBLE": 0}},
    {unsnapping: {"_STEPS": 3}},
    {resampler: {"_BLOCK_VALUES": 999}, sparse: {"POINTS_PER_THREAD": 16, "_ONE_CALL": 0}},
]


def check_kinds_of_argument(points, rng):
    """Lists, objects, Dask arrays and empty stacks, on a raster."""
    labels = rng.integers(9, size=len(points))
    samples = fl.Samples.from_points(points, labels)
    axis = np.linspace(-4, 0, 5)
    for method in "nearest", "linear":
        r = samples.resampler(raster=(axis, axis), method=method)
        expected = samples.interpolate(method=method).raster(axis, axis)
        for given in labels.tolist(), labels.astype(object), da.from_array(labels):
            np.testing.assert_allclose(r(given, workers=1), expected, atol=1e-12)
        assert r(np.empty((0, len(points)))).shape == (0, 5, 5)


def test_every_branch_of_filling_and_resampling(rng, monkeypatch):
    points, targets = disc(7), in_disc(rng, 7.5, 200)
    points = points[np.hypot(*(points - 2).T) > 2.5]
    moved, size = points + in_disc(rng, 0.04, len(points)), len(points)
    methods = [("linear", None), ("spectral", 1), ("spectral", 4)]
    with Watch(fill, systems, masked, sparse, spectral, unsnapping, resampler) as watch:
        for (method, order), snap in itertools.product(methods, (True, False)):
            samples = fl.Samples.from_points(points if snap else moved, np.zeros(size), snap=snap)
            whole = noise(rng, (2, 40, size), complex)
            holed = np.where(
                np.arange(size) == rng.integers(size, size=(3, 1)), np.nan, whole[0, :3]
            )
            stacks = (
                whole,
                whole[0, 0].real,
                whole[0].real.astype("f"),
                np.vstack([holed, whole[1, :1]]).real,
            )
            options, y = {"method": method, "order": order}, noise(rng, len(targets))
            expected = [
                np.array(
                    [
                        samples.with_values(frame).interpolate(**options)(targets)
                        for frame in stack.reshape(-1, size)[[0, -1]]
                    ]
                )
                for stack in stacks
            ]
            for number, thresholds in enumerate(LOWERED[: 3 + 2 * snap + (order == 1)]):
                with monkeypatch.context() as patch:
                    for module, own in thresholds.items():
                        for name, value in own.items():
                            patch.setattr(module, name, value)
                    fresh = fl.Samples.from_points(samples.points, np.zeros(size), snap=snap)
                    r = fresh.resampler(targets, **options, workers=1 + number % 2)
                    for stack, wanted in zip(stacks, expected, strict=True):
                        out = np.empty((*stack.shape[:-1], 200, 2), stack.dtype)[..., 0]
                        found = r(stack, out=out if number else None).reshape(-1, 200)[[0, -1]]
                        bound = 1e-3 if stack.dtype == "f" else 1e-7
                        np.testing.assert_allclose(found, wanted, atol=bound)
                    there = y @ np.nan_to_num(expected[1][0])
                    assert abs(there - stacks[1] @ (r.operator().H @ y)) < 1e-7
        for frames in 4, 200:  # many frames are filled by one product
            stack = fl.Samples.from_points(points, noise(rng, (frames, size)))
            found = stack.interpolate(order=2)(targets)[-1]
            alone = stack.with_values(stack.values[-1]).interpolate(order=2)(targets)
            np.testing.assert_allclose(found, alone, atol=1e-10)
            dead = np.where(np.arange(size) == 9, np.nan, stack.values)
            alone = stack.with_values(dead[-1]).interpolate(order=2)(targets)
            np.testing.assert_allclose(stack.resampler(targets)(dead)[-1], alone, atol=1e-10)
        check_kinds_of_argument(points, rng)
    missed = watch.missed()
    assert not missed, missed
