"""Interpolation: values at a grid's nodes come in, and a function of position goes out.

What an interpolant is
    `base.py` has `Interpolant`, which is built from `Traits` (`traits.py`), and `on_grid.py` adds
    what one on a grid can do. `targets.py` reads the points that it is called with.

The kinds of interpolant
    `build.py` chooses among `trigonometric.py`, `triangle.py` and `polynomial.py`. `wrappers.py`
    masks or exponentiates another interpolant, and `logarithm.py` holds the logarithm's rules.

How a series is evaluated
    1. `band.py` lists the waves, in the basis that `band_basis.py` chooses.
    2. `series.py` holds their terms, and chooses a route. Small jobs go to `direct_sums.py`.
    3. For the others, `fine.py` oversamples the series onto a fine grid.
    4. `sorter.py` sorts scattered targets into that grid's bins, or `raster_lines.py` cuts a raster
       into lines.
    5. A window (`window.py`) reads the stencil of nodes around each target.

    `evaluation.py` does the same at fixed targets, as a linear map with an adjoint.

The options of measured data are in `settings.py`, accuracy is in `tolerance.py` and `lebesgue.py`,
and `backend.py` says what calls on a grid need of the Dask layer.
"""
