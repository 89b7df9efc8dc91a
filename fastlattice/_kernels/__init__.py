"""Compiled kernels: arrays in, arrays out. The only package that imports Numba.

Numba checks no bounds, so callers pass validated, contiguous arrays.
"""
