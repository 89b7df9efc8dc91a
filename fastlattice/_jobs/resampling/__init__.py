"""Interpolating a file's samples or its volume, and saving the result a block at a time.

A `ResampleRequest` comes in, and a file goes out. The work for one request is a *job*. In any
dimension, it is made of a source of values, one record of `Settings`, and the `FrameCoordinates` of
its targets.

- `request.py` holds the records of options.
- `sources.py` says what a source is. `from_samples.py` and `from_volume.py` are the two kinds.
- `hints.py` tells labels and counts from smooth values, for the choice of method.
- `targets.py` makes the targets: a raster, given points, or a volume's nodes.
- `given_points.py` reads the points that a file lists.
- `job.py` puts the three parts together, and cuts the work into blocks.
- `cluster.py` computes the blocks on a Dask cluster.
- `saving.py` is the entry. It checks the output's name, and hands the blocks to its writer.
"""
