"""The kernels for measured data: samples on a finite part of a lattice, perhaps with holes.

Arrays and small records go in, and most results are written into arrays that the caller provides.
The callers are in `_extension` and `_measured`.

Filling the gaps of a patch
    - `regions.py` counts steps between nodes, and finds connected parts.
    - `gap_lines.py` follows the lattice lines that run into gaps, and takes differences along them.
    - `stencils.py` applies a stencil, and `envelope.py` factors and solves its linear system.
    - `moments.py` builds the normal equations of a polynomial trend.

Evaluating an interpolant
    - `outline.py` tells which targets lie within the data.
    - `finish.py` adds the trend, applies the limits and writes the fill value.

Methods that use only nearby samples
    - `weights.py` has nearest and linear interpolation in the plane, and `voxels.py` in a volume.
    - `overlaps.py` divides each sample's cell among pixels.
    - `products.py` applies the resulting sparse matrices to many frames.
"""
