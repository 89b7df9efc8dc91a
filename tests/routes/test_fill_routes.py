"""Every route by which gaps are filled and frames are resampled gives the same numbers.

The reference is an interpolant of one frame, at the true thresholds. Resamplers of whole stacks are
compared with it while the thresholds are lowered in turn, and a `Watch` shows that no branch was
missed.
"""

import itertools

import dask.array as da
import numpy as np
from branches import Watch, set_thresholds
from reference import disc, in_disc, noise

import fastlattice as fl
from fastlattice._extension import fill, systems
from fastlattice._measured.resampling import masked, resampler, sparse, spectral, unsnapping

#: Each sends small problems another way. The first changes nothing.
LOWERED = [
    {},
    {fill: {"_DIRECT_WORK": 0, "_PADDING_BANDWIDTH": 0}},
    {
        systems: {"_WORK_PER_CALL": 1e4},
        fill: {"_DENSE_ENTRIES": 0},
        unsnapping: {"_MOST_INVERTED_SAMPLES": 0},
    },
    {unsnapping: {"_STEPS_PER_RESTART": 3}},
    {
        resampler: {"_BLOCK_VALUES": 999},
        sparse: {"POINTS_PER_THREAD": 16, "_MOST_RESULTS_PER_CALL": 0},
    },
]


def lowered_for(order, *, snap):
    """Return the tables of `LOWERED` to try. Samples off their nodes take only the first few."""
    if snap:
        return LOWERED
    return LOWERED[:4] if order == 1 else LOWERED[:3]


def noisy_stacks(size, rng):
    """Return a complex stack, one frame, a single-precision stack, and one with dead samples."""
    whole = noise(rng, (2, 40, size), complex)
    is_dead = np.arange(size) == rng.integers(size, size=(3, 1))
    with_holes = np.where(is_dead, np.nan, whole[0, :3])
    return {
        "complex": whole,
        "one frame": whole[0, 0].real,
        "single": whole[0].real.astype("f"),
        "holes": np.vstack([with_holes, whole[1, :1]]).real,
    }


def first_and_last(stack):
    return stack.reshape(-1, stack.shape[-1])[[0, -1]]


def frame_by_frame(samples, frames, targets, options):
    """Return the reference, which makes an interpolant for each frame."""
    interpolants = (samples.with_values(frame).interpolate(**options) for frame in frames)
    return np.array([p(targets) for p in interpolants])


def check_resampler(resample, stack, expected, *, into_strided):
    """Compare the first and last frames of a stack's result with the reference."""
    result_shape = (*stack.shape[:-1], expected.shape[-1])
    out = np.empty((*result_shape, 2), stack.dtype)[..., 0] if into_strided else None
    bound = 1e-3 if stack.dtype == "f" else 1e-7
    np.testing.assert_allclose(first_and_last(resample(stack, out=out)), expected, atol=bound)


def check_lowered_thresholds(points, targets, options, rng, monkeypatch, *, snap):
    """Under each table of thresholds, check every stack, and the adjoint by the dot test."""

    def new_samples():
        """Samples keep what they have solved, so each table needs new ones."""
        return fl.Samples.from_points(points, np.zeros(len(points)), snap=snap)

    samples = new_samples()
    stacks = noisy_stacks(len(points), rng)
    y = noise(rng, len(targets))
    expected = {
        name: frame_by_frame(samples, first_and_last(stack), targets, options)
        for name, stack in stacks.items()
    }
    x = stacks["one frame"]
    forward_x = np.nan_to_num(expected["one frame"][0])

    for number, table in enumerate(lowered_for(options["order"], snap=snap)):
        with monkeypatch.context() as patch:
            set_thresholds(patch, table)
            resample = new_samples().resampler(targets, **options, workers=1 + number % 2)
            for name, stack in stacks.items():
                check_resampler(resample, stack, expected[name], into_strided=number > 0)
            assert abs(y @ forward_x - x @ (resample.operator().H @ y)) < 1e-7


def check_stacks_against_their_last_frame(points, targets, rng):
    """A few frames are filled by solving, and many by one product. Either may lack a sample."""
    size = len(points)
    for frames in 4, 200:
        stack = fl.Samples.from_points(points, noise(rng, (frames, size)))
        together = stack.interpolate(order=2)(targets)
        alone = stack.with_values(stack.values[-1]).interpolate(order=2)(targets)
        np.testing.assert_allclose(together[-1], alone, atol=1e-10)

        one_dead = np.where(np.arange(size) == 9, np.nan, stack.values)
        alone = stack.with_values(one_dead[-1]).interpolate(order=2)(targets)
        together = stack.resampler(targets)(one_dead)
        np.testing.assert_allclose(together[-1], alone, atol=1e-10)


def check_kinds_of_argument(points, rng):
    """Lists, objects, Dask arrays and empty stacks, on a raster."""
    labels = rng.integers(9, size=len(points))
    samples = fl.Samples.from_points(points, labels)
    axis = np.linspace(-4, 0, 5)
    for method in "nearest", "linear":
        resample = samples.resampler(raster=(axis, axis), method=method)
        expected = samples.interpolate(method=method).raster(axis, axis)
        for argument in labels.tolist(), labels.astype(object), da.from_array(labels):
            np.testing.assert_allclose(resample(argument, workers=1), expected, atol=1e-12)
        assert resample(np.empty((0, len(points)))).shape == (0, 5, 5)


def test_every_branch_of_filling_and_resampling(rng, monkeypatch):
    """The patch is a disc with a hole, and some of the targets are outside it."""
    targets = in_disc(rng, 7.5, 200)
    points = disc(7)
    points = points[np.hypot(*(points - 2).T) > 2.5]
    displaced = points + in_disc(rng, 0.04, len(points))
    methods = [("linear", None), ("spectral", 1), ("spectral", 4)]
    with Watch(fill, systems, masked, sparse, spectral, unsnapping, resampler) as watch:
        for (method, order), snap in itertools.product(methods, (True, False)):
            options = {"method": method, "order": order}
            positions = points if snap else displaced
            check_lowered_thresholds(positions, targets, options, rng, monkeypatch, snap=snap)
        check_stacks_against_their_last_frame(points, targets, rng)
        check_kinds_of_argument(points, rng)
    missed = watch.missed()
    assert not missed, missed
