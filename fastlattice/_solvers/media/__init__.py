"""Periodic media, whose coefficients vary: -∇·(a∇u) + c u."""
