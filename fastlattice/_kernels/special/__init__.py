"""The compiled loops behind `fastlattice.special`.

Flat arrays of coordinates go in, in double precision, with the range of points that one thread is
to do. Values come out in a flat array that the caller provides. `fastlattice._special` checks and
broadcasts the arguments first.

- `cosines.py` has the generalized cosines and sines, TC_k and TS_k.
- `cardinal.py` has the Dirichlet kernels and the cardinal functions of the hexagon.
- `chebyshev.py` has the orthogonal polynomials of the deltoid.
- `deltoid.py` has the deltoid's weight, and the map from the deltoid back to the triangle.
- `trig.py` has the sines and cosines that they use, and the reduction of points by whole periods.
- `point_range.py` says which points a call does, and where their values go.

The symbols are those of Li, Sun and Xu, "Discrete Fourier analysis with lattices on planar
domains", which is called the paper.
"""
