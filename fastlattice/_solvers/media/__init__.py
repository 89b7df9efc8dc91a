"""Periodic media, whose coefficients vary: problems in the operator -∇·(a∇u) + c u.

A grid and coefficients come in, as constants, node values or functions. Out goes the solution of
an elliptic problem, an effective tensor, or a band structure.

`elliptic.py` and `bands.py` have the public functions, which put four parts together:

- Coefficients. `coefficients.py` checks them and makes node values, and `interfaces.py` averages
  them where they jump. `contrast.py` and `thin_layers.py` warn of what the grid cannot follow.
- A basis. `basis.py` turns node values into the coefficients of plane waves, and back. `waves.py`
  chooses those waves. Neither depends on the equation.
- An operator. `medium.py` applies the scalar one in that basis, and knows how to precondition it.
- Iterations. `conjugate_gradients.py` and `eigensolver.py` take the operator as functions on rows
  of numbers, and know nothing of grids or of waves.

So another equation is one class like `Medium`, which returns an `Eigenproblem`.
"""
