"""Lattices, cells and symmetry groups.

Two matrices go in: the periods A, and the B that makes the points B⁻ᵀj the nodes. Out come the
nodes in one cell, the frequencies in another, and the box that holds both for the FFT. The notation
is that of Li, Sun and Xu, "Discrete Fourier analysis with lattices on planar domains", which is
called the paper.

Many nodes lie exactly on a cell's boundary, and rounding must not decide which of them are kept. So
the work is done in the nodes' integer coordinates j, where lengths come from an integer matrix and
a cell is a list of integer inequalities. Such matrices are NumPy arrays of Python ints or
fractions, which cannot overflow or round. Floats appear when points are placed in space.

The public classes and functions:

- `grid.py` has `Grid`, and `cases.py` has the named grids.
- `folded.py` has the triangle's grid. `algebraic.py` has the Xu points and the deltoid's grid.
- `homogeneous.py` converts to and from the hexagon's three coordinates.

The records that the other layers take in their place:

- `periodic.py` has a grid's `Geometry`, and `fold.py` has a folded grid's `Fold`.
- `placement.py` has the `Placement` that puts measured points on a lattice.

How a geometry is worked out:

1. `metric.py` turns the lattice's lengths and angles into an integer matrix.
2. `cell.py` finds the cell's sides from that. `corners.py` finds its vertices.
3. `polytope.py` lists the integer points within the sides. In four or more dimensions it is helped
   by `images.py`, which moves points into a cell by whole periods.
4. `torus.py` says where each of those points belongs in the box.
5. For a folded grid, `symmetry.py` keeps the points between the mirrors.

They rest on `lattice.py`, which has exact matrix algebra and basis reduction, and on
`shortest_vectors.py`.
"""
