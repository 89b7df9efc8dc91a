"""Differential equations and operators in a grid's basis of waves.

A grid and data come in. The data is node values, a function of position or a constant, and
`arguments.py` turns each of those into node values. An operator gives node values back, and a
solver gives an interpolant. `fastlattice.solve` and `fastlattice.operators` list the public names.

An operator with constant coefficients multiplies each wave exp(i k·x) by a number, its symbol at k:

- `symbols.py` tabulates a symbol on a grid, and `filters.py` applies that table to node values.
- `calculus.py` has the derivatives and the convolution. `grid_maps.py` gives linear maps with their
  adjoints, and `scipy_operators.py` hands those to SciPy.
- `constant_coefficients.py` solves the Poisson, Helmholtz and heat equations. `zero_mean.py` checks
  that a Poisson problem has a solution.

Poisson's equation with boundary values on a polygon is solved in `dirichlet.py`:

- `boundary_values.py` calls the user's function on the sides.
- `correction.py` adds the harmonic function that meets those values. `pole_ring.py` places its
  poles, and `harmonic.py` fits their residues.

The package `media` is for coefficients that vary in space, and `stepping` is for nonlinear
equations in time. `backend.py` says what all these need of Dask.
"""
