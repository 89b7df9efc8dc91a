"""Fourier multipliers, and the solvers and operators built on them."""
