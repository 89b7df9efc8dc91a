"""The solvers' kernels. Arrays of modes or of points go in, and the same come out.

For time steps:

- `mode_steps.py` has the sums between the stages of a scheme.
- `term_loops.py` compiles a user's function of numbers into a loop over the nodes, with the checks
  of `python_rules.py`. `user_terms.py` calls that loop between two transforms.
- `double_double.py` multiplies small matrices to 32 digits, for coupled components.

The other files serve the linear solvers: products with multipliers and the steps of conjugate
gradients, and the poles of a harmonic function outside a polygon (`poles.py`).
"""
