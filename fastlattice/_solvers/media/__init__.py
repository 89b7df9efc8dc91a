"""Periodic media, whose coefficients vary: problems in the operator -∇·(a∇u) + c u.

A grid and coefficients come in, as constants, node values or functions. Out goes the solution of
an elliptic problem, an effective tensor, or a band structure.

`elliptic.py` and `bands.py` have the public functions, which put four parts together:

- Coefficients. `coefficients.py` checks them and makes node values. Where a function jumps,
  `jumps.py` finds the nodes, `cut_cells.py` measures the phases around each, and `averages.py`
  takes their mean. `contrast.py` and `thin_layers.py` warn of what the grid cannot follow.
- A basis. `basis.py` turns node values into the coefficients of plane waves, and back. `waves.py`
  chooses those waves. Neither depends on the equation.
- An operator. `medium.py` applies the scalar one in that basis, and knows how to precondition it.
  `face_coupling.py` adds its term for the waves on the boundary of the frequency cell.
- Iterations. `conjugate_gradients.py` and `eigensolver.py` take the operator as functions on rows
  of numbers, and know nothing of grids or of waves.

So another equation needs only one new class like `Medium`, which returns an `Eigenproblem`.
"""
