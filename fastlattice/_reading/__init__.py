"""Files become `Samples` and `Volume` objects.

A path and the caller's options come in. The package `_files` finds the format, whose reader returns
a plain record. This package turns that record into the library's objects.

- `read.py` has the entry points: `read`, `read_volume`, and `read_file` for the command line.
- `planar.py` makes `Samples` of tables and arrays. It fits a lattice to any listed points.
- `volumes.py` makes a `Volume` of a grid in space.
- `slices.py` makes `Samples` of one plane of such a grid's nodes.
- `reading.py` has `Reading`, which is samples with an account of what was taken for what.
"""
