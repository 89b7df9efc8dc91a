"""What PyTorch and JAX share: our linear maps, in a form that a framework can differentiate.

NumPy arrays of values and of points come in, and an array of the values' type goes out. Each
framework registers one primitive, whose parameter is a `DifferentiableMap`. The adjoint of such a
map and its derivatives in the points are such maps too, so gradients of every order follow.

- `differentiable.py` has those maps, and their derivatives in the points.
- `maps.py` has the two plain linear maps that only the frameworks need.
- `not_finite.py` has the frameworks' rule that NaN and overflow pass through, and raise no error.
"""
