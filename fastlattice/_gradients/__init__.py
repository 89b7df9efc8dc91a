"""What PyTorch and JAX share: our linear maps as operations that a framework can differentiate.

NumPy arrays of values and of points come in, and an array of the values' type goes out. Each
framework registers one primitive, whose parameter is an `Operation`. The adjoint of an operation
and its derivatives in the points are operations too, so gradients of every order follow.

- `operations.py` has the hashable operations, and their derivatives in the points.
- `maps.py` has the two linear maps that only the frameworks need.
- `not_finite.py` has the frameworks' rule that NaN and overflow pass through, and raise no error.
"""
