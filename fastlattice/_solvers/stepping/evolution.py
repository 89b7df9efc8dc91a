"""Time stepping of u_t = Lu + N(u) on a periodic grid or a triangle."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._interpolation.build import wrapped
from fastlattice._interpolation.on_grid import GridInterpolant
from fastlattice._solvers.stepping.equation import Equation, Terms
from fastlattice._solvers.stepping.stepper import Pace, Stepper
from fastlattice._solvers.symbols import Data, SpectralGrid, Symbol, check_spectral, node_values
from fastlattice._support.blas import serial_blas
from fastlattice._support.checks import (
    Array,
    as_finite,
    as_integer,
    as_positive,
    as_real,
    check_finite,
    frozen,
    output_array,
)
from fastlattice._support.progress import progress_bar
from fastlattice._support.threads import worker_count

# Two ways through a step differ by up to this many roundings.
_ROUNDINGS = 8


@dataclass(frozen=True, eq=False)
class Evolution:
    """The result of `evolve`.

    Attributes
    ----------
    time : float
        The time reached.
    final : GridInterpolant
        The state at that time.
    times : ndarray, shape (S,)
    snapshots : ndarray, shape (S, ..., *grid.shape)
        Node values at those times. With `out`, it is that array.
    steps : int
        How many steps were taken.

    Examples
    --------
    >>> import fastlattice as fl
    >>> run = fl.solve.evolve(fl.square_square(2), 1.0, 1, 0.25, -1, lambda u: 0, snapshots=3)
    >>> run.times, run.snapshots[:, 0, 0].round(3)
    (array([0. , 0.5, 1. ]), array([1.   , 0.607, 0.368]))
    """

    time: float
    final: GridInterpolant[Array] = field(repr=False)
    times: Array = field(repr=False)
    snapshots: Array = field(repr=False)
    steps: int = 0


class BlowUpError(ArithmeticError):
    """The solution stopped being finite.

    Attributes
    ----------
    time : float
        The last time at which it was finite.
    state : ndarray
        The node values at that time.
    evolution : Evolution
        Everything up to that time, the snapshots included.

    Examples
    --------
    >>> import fastlattice as fl
    >>> try:
    ...     fl.solve.evolve(fl.square_square(2), 1.0, 2, 0.01, 0, lambda u: u * u)
    ... except fl.solve.BlowUpError as failure:
    ...     print(round(failure.time, 1))
    1.0
    """

    def __init__(self, evolution: Evolution) -> None:
        super().__init__(evolution)
        self.evolution, self.time, self.state = evolution, evolution.time, evolution.final.values

    def __str__(self) -> str:
        return (
            f"the solution blew up after t = {self.time:.6g}; this error's `state` is the last "
            "finite one; try a smaller dt"
        )


def _snapshot_times(snapshots: Any, start: float, t: float) -> Array:
    if np.ndim(snapshots) == 0:
        return np.linspace(t, start, as_integer(snapshots, "snapshots", 0))[::-1]
    times, slack = as_real(snapshots, "snapshots"), 1e-12 * max(abs(t), abs(start))
    if times.ndim != 1 or not (np.diff(times, prepend=start, append=t + slack) >= 0).all():
        raise ValueError(
            f"snapshots must be a count, or increasing times from {start:g} to t = {t:g}"
        )
    return np.minimum(times, t)


def _destination(out: Any, shape: tuple[int, ...], dtype: np.dtype) -> Any:
    if out is None:
        return output_array(None, shape, dtype)
    if tuple(getattr(out, "shape", ())) != shape or not np.can_cast(dtype, out.dtype, "same_kind"):
        raise ValueError(f"out must be an array of shape {shape} that can hold {dtype} values")
    if getattr(out, "read_only", False) or (
        isinstance(out, np.ndarray) and not out.flags.writeable
    ):
        raise ValueError("out is read-only")
    return out


def _fixed_steps(stepper: Stepper, start: float, t: float, steps: int) -> Iterator[float]:
    """Yield the time after each step. Stop early if the state blows up."""
    h = (t - start) / max(steps, 1)
    for done in range(steps):
        if not stepper.step(start + done * h, h):
            return
        yield t if done + 1 == steps else start + (done + 1) * h


def _adaptive_steps(
    stepper: Stepper, time: float, stops: list[float], pace: Pace, tol: float
) -> Iterator[float]:
    for stop in stops:
        while time < stop:
            last = stop - time <= pace.size * (1 + 1e-9)
            h = stop - time if last and stop - time < pace.size * (1 - 1e-9) else pace.size
            taken, error = stepper.step_within(time, h, tol)
            if not pace.adjust(h, error) or (error <= 1 and not taken):
                return
            if taken:
                time = stop if last else time + h
                yield time


def _is_true(answer: object) -> bool:
    boolean = isinstance(answer, bool) or getattr(answer, "dtype", None) == np.bool_
    return boolean and bool(answer)


@serial_blas
def evolve(
    grid: SpectralGrid,
    u0: Data | Sequence[Data],
    t: float,
    dt: float,
    linear: Symbol | complex | Sequence[Symbol | complex],
    nonlinear: Callable[..., Any],
    *,
    inputs: Sequence[Symbol | None] = (None,),
    outputs: Sequence[Symbol | complex | None] | None = None,
    coupling: Sequence[Sequence[Symbol | complex]] | Array | None = None,
    with_time: bool = False,
    noise: Symbol | float | Sequence[Symbol | float] | None = None,
    rng: int | np.random.Generator | None = None,
    dealias: float = 2 / 3,
    tol: float | None = None,
    start: float = 0.0,
    snapshots: int | ArrayLike = 0,
    out: Any = None,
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
        Leading axes are the components of a system.
    t, dt : float
        The step is the largest that is at most `dt` and divides the run, unless there is a `tol`.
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
        `nonlinear` then returns a tuple with a field for each, and N is the sum of their products.
    coupling : square table of symbols or numbers, optional
        It is added to L, and integrated exactly. Row i is what component i receives.
    with_time : bool
        Call ``nonlinear(time, *inputs)``.
    noise : number or symbol, or one for each component, optional
        Adds noise × dW, where <dW(x) dW(y)*> = δ(x - y) dt. Each component has its own W.
    rng : int or numpy.random.Generator, optional
        The noise's seed.
    tol : float, optional
        Adapt the step, so that the error of each is within this fraction of the state's size. The
        first is `dt`, and with noise none is longer.
    start : float
        The time of `u0`. All times are absolute.
    out : array, optional
        Where the snapshots go as they are made: a NumPy array, a memmap or a Zarr array.
    dealias : float
        The state, `u0` included, keeps only this fraction of the frequency cell. 2/3 removes all
        aliasing of a quadratic N, 1/2 of a cubic one, and 1 keeps every mode.
    snapshots : int or array_like
        That many evenly spaced states, or those at the given times. Without `tol`, each is taken at
        the nearest step.
    callback : callable, optional
        ``callback(time, u)`` after each step, with values that the next step overwrites. Returning
        True stops the run; any other result, such as a count, is ignored.
    progress : bool
        Show a bar on a terminal, if the run is long.
    workers : int, optional
        Threads to use.

    Raises
    ------
    BlowUpError
        If the state stops being finite, or no step is short enough to meet `tol`.
    KeyboardInterrupt
        Its `evolution` holds the run so far.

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
    if isinstance(u0, list | tuple) and any(map(callable, u0)):
        u0 = np.stack(np.broadcast_arrays(*(node_values(grid, own, "u0") for own in u0)))
    first, dt, start = (
        node_values(grid, u0, "u0"),
        as_positive(dt, "dt"),
        float(as_finite(start, "start", ())),
    )
    check_finite(first, "u0")
    if (t := float(as_finite(t, "t", ()))) < start:
        raise ValueError(f"t is the time to reach, so it must not be before {start:g}, as {t:g} is")
    if as_positive(dealias, "dealias") > 1:
        raise ValueError(f"dealias is a fraction of the frequency cell, at most 1, not {dealias}")
    if not (callable(nonlinear) and len(inputs)):
        raise TypeError("nonlinear(u) must be a function, with at least one input")
    if outputs is not None and not (isinstance(outputs, list | tuple) and outputs):
        raise TypeError("outputs must be a list of symbols, one for each result of `nonlinear`")
    if tol is not None and as_positive(tol, "tol") < (
        least := _ROUNDINGS * np.finfo(first.dtype).eps
    ):
        raise ValueError(
            f"tol={tol:g} cannot be met in {first.dtype}; use tol >= {1.05 * least:.1e}"
        )
    times = _snapshot_times(snapshots, start, t)
    equation = Equation(
        grid, first, Terms(linear, nonlinear, inputs, outputs, coupling, noise, with_time, dealias)
    )
    saved = _destination(out, (len(times), *first.shape), equation.dtype)
    stepper = Stepper(equation, first, np.random.default_rng(rng), worker_count(workers))
    if tol is None:
        count = math.ceil((t - start) / dt * (1 - 1e-12))
        nearest = np.rint((times - start) * (count / (t - start) if count else 0))
        times = np.where(nearest == count, t, start + nearest * ((t - start) / max(count, 1)))
        steps = _fixed_steps(stepper, start, t, count)
    else:
        pace = Pace(
            dt,
            math.inf if noise is None else dt,
            min(max(abs(t), abs(start)), 1e12 * dt),
            stepper.scheme.ORDER,
        )
        steps = _adaptive_steps(stepper, start, [*times.tolist(), t], pace, tol)
    time, done, taken, waiting, errors = start, 0, 0, [*times.tolist(), math.inf], np.geterr()

    def so_far() -> Evolution:
        getattr(saved, "flush", bool)()
        kept = saved[:taken] if isinstance(saved, np.ndarray) else saved
        return Evolution(
            time, wrapped(grid, stepper.values().copy(), workers), times[:taken], kept, done
        )

    try:
        with (
            progress_bar(t - start, "evolving", " time", progress) as bar,
            np.errstate(over="ignore", invalid="ignore"),
        ):
            for done, time in enumerate(itertools.chain([start], steps)):
                while waiting[taken] <= time:
                    saved[taken] = stepper.values()
                    taken += 1
                if not bar.disable:
                    bar.update(time - start - bar.n)
                if callback is not None and done:
                    with np.errstate(**errors):
                        if _is_true(callback(time, frozen(stepper.values()))):
                            return so_far()
    except KeyboardInterrupt as interrupt:
        if stepper.now.steps != done:  # it came between a step and the note of that
            _, done, time = stepper.now
        interrupt.evolution = so_far()  # type: ignore[attr-defined]
        raise
    else:
        if time < t:
            raise BlowUpError(so_far())
        return so_far()
    finally:
        stepper.close()
