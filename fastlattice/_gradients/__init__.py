"""What PyTorch and JAX share: our linear maps on NumPy arrays, with adjoints and derivatives."""
