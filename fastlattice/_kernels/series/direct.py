"""A Fourier series summed term by term, which needs no fine grid.

At a target that lies t_a periods from the origin along each axis a, the series is

    f = Σ_p c_p Π_a exp(2πi p_a t_a).

Each factor exp(2πi p_a t_a) is tabulated first, so a term costs one complex product. A real series
lists only the p whose last entry is 0 or more. Those above 0 count twice, and f is the real part.

Both kernels take these arguments:

- `terms` has the c_p of each frame, line by line. Along a line only the last entry of p changes.
- `lines` has a row for each line: its first p, and then its length.
- `chart` has the rows of the matrix that takes x - origin to t, and then the origin.
- `max_frequencies` has the largest |p_a| along each axis.
"""

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._support.types import Array


@inline
def _turns(chart: Array, axis: int, target: Array | tuple[float, ...]) -> float:
    """Return t along one axis, less the nearest integer."""
    t = 0.0
    for k in range(len(target)):
        t += chart[axis, k] * (target[k] - chart[len(target), k])
    return t - np.rint(t)


@inline
def _wave(p: int, t: float) -> complex:
    """Return exp(2πi p t). Whole turns are dropped first, which keeps the angle accurate."""
    angle = 2 * np.pi * (p * t - np.rint(p * t))
    return complex(np.cos(angle), np.sin(angle))


@kernel
def sum_at_targets(
    terms: Array,
    lines: Array,
    chart: Array,
    max_frequencies: Array,
    real: bool,
    targets: Array,
    waves: Array,
    out: Array,
) -> None:
    """Sum at several targets, one in each lane, into `out` of shape (frames, 2, targets).

    `waves` is working memory of shape (axes, frequencies, 2, targets), with the frequency 0 in the
    middle. The axes of length 2 hold real and imaginary parts.
    """
    count = len(targets)
    axes = len(waves)
    last = axes - 1
    middle = waves.shape[1] // 2
    for axis in range(axes):
        for i in range(count):
            t = _turns(chart, axis, targets[i])
            for p in range(max_frequencies[axis] + 1):
                wave = _wave(p, t)
                waves[axis, middle - p, 0, i] = wave.real
                waves[axis, middle - p, 1, i] = -wave.imag
                waves[axis, middle + p, 0, i] = wave.real
                waves[axis, middle + p, 1, i] = wave.imag

    # The sums are nested. sums[a] gathers the terms whose p agree in their first a entries, without
    # the factors of those a axes.
    sums = np.zeros((axes, 2, count))
    for frame in range(len(terms)):
        position = 0
        for line in range(len(lines)):
            for p in range(lines[line, -2], lines[line, -2] + lines[line, -1]):
                term = terms[frame, position] * (2.0 if real and p != 0 else 1.0)
                for i in range(count):
                    cosine = waves[last, middle + p, 0, i]
                    sine = waves[last, middle + p, 1, i]
                    sums[last, 0, i] += term.real * cosine - term.imag * sine
                    sums[last, 1, i] += term.real * sine + term.imag * cosine
                position += 1

            # Each sum that the next line does not share is complete, and joins the one outside it.
            shared = 0
            while line + 1 < len(lines) and lines[line, shared] == lines[line + 1, shared]:
                shared += 1
            for axis in range(axes - 2, shared - 1, -1):
                row = middle + lines[line, axis]
                for i in range(count):
                    inner_real = sums[axis + 1, 0, i]
                    inner_imag = sums[axis + 1, 1, i]
                    cosine = waves[axis, row, 0, i]
                    sine = waves[axis, row, 1, i]
                    sums[axis, 0, i] += inner_real * cosine - inner_imag * sine
                    sums[axis, 1, i] += inner_real * sine + inner_imag * cosine
                sums[axis + 1] = 0

        for part in range(2):
            for i in range(count):
                out[frame, part, i] = sums[0, part, i]
                sums[0, part, i] = 0


@kernel
def sum_at_target(
    terms: Array,
    lines: Array,
    chart: Array,
    max_frequencies: Array,
    real: bool,
    target: tuple[float, ...],
    out: Array,
) -> None:
    """Sum at one target. `out` gets one real for each frame, or two if the series is complex."""
    axes = len(target)
    last = axes - 1
    middle = max_frequencies.max()
    waves = np.empty((axes, 2 * middle + 1), np.complex128)
    for axis in range(axes):
        t = _turns(chart, axis, target)
        for p in range(middle + 1):
            waves[axis, middle + p] = _wave(p, t)
            waves[axis, middle - p] = np.conj(waves[axis, middle + p])

    for frame in range(len(terms)):
        total = 0j
        position = 0
        for line in range(len(lines)):
            first = middle + lines[line, last]
            line_sum = 0j
            for k in range(lines[line, axes]):
                term = terms[frame, np.uint64(position + k)]
                line_sum += term * waves[last, np.uint64(first + k)]
            if real:
                counted_once = terms[frame, position] if first == middle else 0
                line_sum = 2 * line_sum - counted_once
            for axis in range(last):
                line_sum *= waves[axis, middle + lines[line, axis]]
            total += line_sum
            position += lines[line, axes]
        if real:
            out[frame] = total.real
        else:
            out[2 * frame] = total.real
            out[2 * frame + 1] = total.imag
