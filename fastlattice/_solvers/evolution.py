"""Time stepping of u_t = Lu + N(u) on a periodic grid."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.grid import Grid
from fastlattice._interpolation.build import wrapped
from fastlattice._interpolation.on_grid import GridInterpolant
from fastlattice._solvers.etdrk4 import Equation, Stepper
from fastlattice._solvers.symbols import Data, Symbol, check_spectral, node_values
from fastlattice._support.checks import (
    Array,
    as_integer,
    as_positive,
    as_real,
    check_finite,
    frozen,
    output_array,
)
from fastlattice._support.progress import progress_bar
from fastlattice._support.threads import worker_count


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
        Node values at those times.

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


def _snapshot_steps(snapshots: Any, t: float, steps: int) -> Array:
    if np.ndim(snapshots) == 0:
        times = np.linspace(t, 0, as_integer(snapshots, "snapshots", 0))[::-1]
    else:
        times = as_real(snapshots, "snapshots")
        if times.ndim != 1 or not (np.diff(times, prepend=0, append=t * (1 + 1e-12)) >= 0).all():
            raise ValueError(f"snapshots must be a count, or increasing times from 0 to t = {t:g}")
    return np.rint(times * (steps / t if t else 0)).astype(int)


def _is_true(answer: object) -> bool:
    boolean = isinstance(answer, bool) or getattr(answer, "dtype", None) == np.bool_
    return boolean and bool(answer)


def evolve(
    grid: Grid,
    u0: Data,
    t: float,
    dt: float,
    linear: Symbol | complex | Sequence[Symbol | complex],
    nonlinear: Callable[..., Any],
    *,
    inputs: Sequence[Symbol | None] = (None,),
    dealias: float = 2 / 3,
    snapshots: int | ArrayLike = 0,
    callback: Callable[[float, Array], Any] | None = None,
    progress: bool = True,
    workers: int | None = None,
) -> Evolution:
    """Integrate u_t = Lu + N(u) from time 0 to `t`, by fourth-order exponential time differencing.

    Parameters
    ----------
    grid : Grid
    u0 : array_like, shape (..., *grid.shape), or a function ``f(x, y)``
        Leading axes are the components of a system.
    t, dt : float
        The step is the largest that is at most `dt` and divides `t`.
    linear : callable, number, or a sequence of them
        The symbol ``linear(kx, ky)`` of L or a constant rate, or one for each component. The field
        is real if `u0` is and every symbol takes conjugate values at k and -k.
    nonlinear : callable
        ``nonlinear(u)`` returns N(u) at the nodes; any component may be a constant. Its arguments
        are scratch arrays: overwriting one and returning it makes the step free of allocation.
    inputs : sequence of symbols
        The arguments that `nonlinear` gets: u under each multiplier, where None is u itself.
        ``(None, lambda kx, ky: 1j * kx)`` gives it u and ∂u/∂x.
    dealias : float
        The state, `u0` included, keeps only this fraction of the frequency cell. 2/3 removes all
        aliasing of a quadratic N, 1/2 of a cubic one, and 1 keeps every mode.
    snapshots : int or array_like
        That many evenly spaced states, or those at the steps nearest to the given times.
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
        If the state stops being finite.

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
    check_spectral(grid, periodic=True)
    start, t = node_values(grid, u0, "u0"), as_positive(t, "t", zero=True)
    check_finite(start, "u0")
    if as_positive(dealias, "dealias") > 1:
        raise ValueError(f"dealias is a fraction of the frequency cell, at most 1, not {dealias}")
    if not (callable(nonlinear) and len(inputs)):
        raise TypeError("nonlinear(u) must be a function, with at least one input")
    steps = math.ceil(t / as_positive(dt, "dt") * (1 - 1e-12))
    h, wanted = t / max(steps, 1), _snapshot_steps(snapshots, t, steps)
    stepper = Stepper(
        grid, start, h, Equation(linear, nonlinear, inputs, dealias), worker_count(workers)
    )
    saved = output_array(None, (len(wanted), *start.shape), stepper.dtype)
    done, taken, finite, stop = 0, 0, True, False
    with progress_bar(steps, "evolving", " steps", progress) as bar:
        while finite:
            while taken < len(wanted) and wanted[taken] == done:
                stepper.values(saved[taken])
                taken += 1
            if stop or done == steps:
                break
            if finite := stepper.step():
                done += 1
                stop = callback is not None and _is_true(
                    callback(done * h, frozen(stepper.values()))
                )
                bar.update()
    final = wrapped(grid, stepper.values(), workers)
    result = Evolution(t if done == steps else done * h, final, wanted[:taken] * h, saved[:taken])
    if not finite:
        raise BlowUpError(result)
    return result
