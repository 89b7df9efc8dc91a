"""Interpolation: values at a grid's nodes come in, and a function of position goes out.

What an interpolant is
    `base.py` has `Interpolant`, which is built from `Traits` (`traits.py`), and `on_grid.py` adds
    what one on a grid can do. `targets.py` reads the points that it is called with.

The kinds of interpolant
    `build.py` chooses among `trigonometric.py`, `triangle.py` and `polynomial.py`. `wrappers.py`
    masks or exponentiates another interpolant, and `logarithm.py` holds the logarithm's rules.

How a series is evaluated
    `band.py` lists the waves, and `series.py` sums them. For many points, `fine.py` oversamples
    them, `sorter.py` files the points, and a window (`window.py`) reads between the fine nodes.
    `evaluation.py` is the same at fixed points, as a linear map.

The options of measured data are in `settings.py`, accuracy is in `tolerance.py` and `lebesgue.py`,
and `backend.py` says what calls on a grid need of the Dask layer.
"""
