"""Samples in three dimensions: a cell and its values come in, and an interpolant goes out.

- `volume.py` has `Volume`, which stacks an interpolant and its wrappers to suit the settings.
- `ringing.py` warns of values that the spectral method does not resolve.
- `nodes.py` has the region that a volume covers, and its nodes at other counts.
- `miller.py` finds the plane with given Miller indices.
"""
