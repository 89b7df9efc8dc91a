"""`evolve`: time stepping of u_t = Lu + N(u) on a periodic grid or a triangle."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._solvers.arguments import Data, SpectralGrid, check_spectral, node_values
from fastlattice._solvers.stepping.components import for_each_component
from fastlattice._solvers.stepping.control import AdaptiveSteps, StepLimits, Tolerance, equal_steps
from fastlattice._solvers.stepping.equation import Coupling, Equation, EquationArguments
from fastlattice._solvers.stepping.pointwise import Pointwise
from fastlattice._solvers.stepping.run import Evolution, Run
from fastlattice._solvers.stepping.scheme import Scheme
from fastlattice._solvers.stepping.schemes import SCHEMES
from fastlattice._solvers.stepping.snapshots import (
    SnapshotArray,
    Snapshots,
    at_nearest_steps,
    snapshot_times,
)
from fastlattice._solvers.stepping.stepper import Stepper
from fastlattice._solvers.symbols import Symbol, Symbols
from fastlattice._support.arrays import as_real
from fastlattice._support.blas import serial_blas
from fastlattice._support.finite import as_finite, check_finite
from fastlattice._support.scalars import as_positive
from fastlattice._support.threads import worker_count
from fastlattice._support.types import Array

# A step's error is estimated by comparing it with two half steps. Rounding alone makes them differ
# by up to this many machine epsilons, so no smaller `tol` can be met.
_ROUNDINGS = 8
# By default, adaptive steps are kept short enough to sample a time-dependent N at least every dt,
# or this many times in the run if that is less often.
_SAMPLES_PER_RUN = 1000
# The ratio duration / dt is lowered by this fraction before it is rounded up to a count of steps,
# so that a rounding error does not add a step.
_WHOLE_STEPS = 1e-12


def _initial_state(grid: SpectralGrid, u0: Any) -> Array:
    """Return u0 at the nodes. A list may have a function or a constant for each component."""
    if isinstance(u0, list | tuple) and any(map(callable, u0)):
        components = [node_values(grid, component, "u0") for component in u0]
        u0 = np.stack(np.broadcast_arrays(*components))
    is_constants = isinstance(u0, list | tuple) and all(map(np.isscalar, u0))
    # On a one-dimensional grid, a list with a number for each node is a field, not components.
    if is_constants and (len(u0),) != grid.shape:
        u0 = np.multiply.outer(u0, np.ones(grid.shape))
    values = node_values(grid, u0, "u0")
    check_finite(values, "u0")
    return values


def _tolerance(
    tol: float | None, atol: ArrayLike | None, components: tuple[int, ...], dtype: np.dtype
) -> Tolerance | None:
    """Check `tol` and `atol`. Return None if the steps are not adaptive."""
    if tol is None:
        if atol is not None:
            raise ValueError("atol is for adaptive steps; give tol as well")
        return None
    relative = as_positive(tol, "tol")
    least = _ROUNDINGS * np.finfo(dtype).eps
    if relative < least:
        # The 5% keeps the printed figure from being rounded below the limit.
        raise ValueError(
            f"tol={relative:g} cannot be met in {dtype}; use tol >= {1.05 * least:.1e}"
        )
    if atol is None:
        return Tolerance(relative, None)
    absolute = as_real(atol, "atol")
    if not (absolute >= 0).all():
        raise ValueError(f"atol must be zero or positive, not {absolute.tolist()}")
    # `for_each_component` expects a last axis of modes, so it is given one of length 1.
    return Tolerance(relative, for_each_component(absolute[..., None], components, "atol").ravel())


def _longest_step(
    max_step: float | None, dt: float, duration: float, arguments: EquationArguments, scheme: Scheme
) -> float:
    """Return the longest step that may be taken."""
    if max_step is None and arguments.with_time:
        # A step of length h leaves N unsampled for up to longest_gap × h. An adaptive step is two
        # half steps, so it samples N twice as often as that.
        samples_per_step = 2 / scheme.longest_gap
        longest = samples_per_step * max(dt, duration / _SAMPLES_PER_RUN)
    elif max_step is None or (np.ndim(max_step) == 0 and max_step == math.inf):
        longest = math.inf
    else:
        longest = as_positive(max_step, "max_step")
    # Noise is added between steps, where the error estimate does not see it.
    return longest if arguments.noise is None else min(longest, dt)


@serial_blas
def evolve(
    grid: SpectralGrid,
    u0: Data | Sequence[Data],
    t: float,
    dt: float,
    linear: Symbols,
    nonlinear: Callable[..., Any],
    *,
    inputs: Sequence[Symbol | None] = (None,),
    outputs: Sequence[Symbol | complex | None] | None = None,
    coupling: Coupling | None = None,
    with_time: bool = False,
    noise: Symbols | None = None,
    rng: int | np.random.Generator | None = None,
    dealias: float = 2 / 3,
    tol: float | None = None,
    atol: ArrayLike | None = None,
    max_step: float | None = None,
    start: float = 0.0,
    snapshots: int | ArrayLike = 0,
    out: SnapshotArray | None = None,
    callback: Callable[[float, Array], Any] | None = None,
    progress: bool = True,
    workers: int | None = None,
) -> Evolution:
    """Integrate u_t = Lu + N(u) from `start` to `t`, by fourth-order exponential differencing.

    Parameters
    ----------
    grid : Grid or TriangleGrid
        A triangle's walls are Neumann with the cosine basis, and Dirichlet with the sine.
    u0 : array_like, shape (..., *grid.shape), a function ``f(x, y)``, or a list of those
        Leading axes are the components of a system. With several such axes, an argument that lists
        an entry for each component, as `linear` may, runs along the last of them if its length
        fits, or else along the first.
    t, dt : float
        The time to reach, and the step. Without `tol`, the steps are the longest equal ones that
        divide the run and exceed neither `dt` nor `max_step`.
    linear : callable, number, or a sequence of them
        The symbol ``linear(kx, ky)`` of L or a constant rate, or one for each component. The field
        is real if `u0` is and every symbol takes conjugate values at k and -k.
    nonlinear : callable
        ``nonlinear(u)`` returns N(u) at the nodes; any component may be a constant. Its arguments
        are scratch arrays: overwriting one and returning it makes the step free of allocation.
    inputs : sequence of symbols
        The arguments that `nonlinear` gets: u under each multiplier, where None is u itself.
        ``(None, lambda kx, ky: 1j * kx)`` gives it u and ∂u/∂x.
    outputs : list of symbols, optional
        `nonlinear` then returns a tuple with a field for each symbol. Each symbol's operator is
        applied to its field, and N is the sum of the results.
    coupling : square table of symbols or numbers, optional
        It is added to L, and integrated exactly. Row i is what component i receives.
    with_time : bool
        Call ``nonlinear(time, *inputs)``.
    noise : number or symbol, or one for each component, optional
        Adds noise × dW, where <dW(x) dW(y)*> = δ(x - y) dt. Each component has its own W.
    rng : int or numpy.random.Generator, optional
        The noise's seed.
    dealias : float
        The state, `u0` included, keeps only the waves inside the frequency cell (the first
        Brillouin zone) scaled by this factor. 2/3 removes all aliasing of a quadratic N, 1/2 of a
        cubic one, and 1 keeps every mode.
    tol : float, optional
        Adapt the step, so that in each one every component's error is within atol + tol × its own
        size. Both are root mean squares. The first step is `dt`, and with noise none is longer.
    atol : float, or one for each component, optional
        The error that is small enough, however small the component. It needs `tol`.
    max_step : float, optional
        The longest step. N is sampled four times in an adaptive step, so a shorter pulse can be
        missed. With `with_time` the default is 4 dt, or 1/250 of the run if that is longer.
    start : float
        The time of `u0`. All times are absolute.
    snapshots : int or array_like
        That many evenly spaced states, or those at the given times. Without `tol`, each is taken at
        the nearest step.
    out : array, optional
        Where the snapshots go as they are made: a NumPy array, a memmap or a Zarr array.
    callback : callable, optional
        ``callback(time, u)`` after each step, with values that the next step overwrites. Returning
        True stops the run; any other result, such as a count, is ignored.
    progress : bool
        Show a bar on a terminal, if the run is long.
    workers : int, optional
        Threads to use.

    Returns
    -------
    Evolution
        The time reached, the state at that time as an interpolant, and the snapshots.

    Raises
    ------
    BlowUpError
        If the state stops being finite, or no step is short enough to meet `tol`.
    OverflowError
        If a snapshot is too large for the type of `out`.

    Notes
    -----
    Any exception that ends a run, such as from Ctrl-C, a failed write or an error in `nonlinear`,
    has the result up to that point as its attribute `evolution`.

    Examples
    --------
    >>> import fastlattice as fl
    >>> fisher = fl.solve.evolve(
    ...     fl.hexagon_transpose(8), 0.5, t=1.0, dt=0.01,
    ...     linear=lambda kx, ky: 1 - kx**2 - ky**2, nonlinear=lambda u: -u * u,
    ... )
    >>> print(fisher.final.mean().round(8))  # the logistic curve, 1 / (1 + 1 / e)
    0.73105858
    """
    check_spectral(grid)
    initial = _initial_state(grid, u0)
    dt = as_positive(dt, "dt")
    start = float(as_finite(start, "start", ()))
    t = float(as_finite(t, "t", ()))
    if t < start:
        raise ValueError(f"t is the time to reach, so it must not be before {start:g}, as {t:g} is")
    arguments = EquationArguments(
        linear, nonlinear, inputs, outputs, coupling, noise, with_time, dealias
    )
    tolerance = _tolerance(tol, atol, initial.shape[: -len(grid.shape)], initial.dtype)
    scheme = SCHEMES[0]  # ETDRK4
    limits = StepLimits(dt, _longest_step(max_step, dt, t - start, arguments, scheme))
    times = snapshot_times(snapshots, start, t)
    threads = worker_count(workers)

    run = Run(grid, initial, start, workers)
    try:
        equation = Equation(grid, initial, arguments)
        equation.check_stiffness(t - start)
        stepper = Stepper(scheme, equation, initial, start, np.random.default_rng(rng), threads)
        steps: Iterable[None]
        if tolerance is None:
            count = math.ceil((t - start) / min(limits) * (1 - _WHOLE_STEPS))
            times = at_nearest_steps(times, start, t, count)
            steps = equal_steps(stepper, t, count)
        else:
            steps = AdaptiveSteps(stepper, [*times.tolist(), t], tolerance, limits)
        if callback is not None and isinstance(nonlinear, Pointwise):
            # A compiled N has its parameters built in, so the callback must not change them.
            steps = nonlinear.while_unchanged(steps)
        kept_states = Snapshots(times, out, initial.shape, equation.dtype)
        return run.complete(stepper, steps, kept_states, t, callback, progress)
    except BaseException as failure:
        run.attach_to(failure)
        raise
