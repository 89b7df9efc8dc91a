"""The functions that `fastlattice.special` exports.

Integer indices and points go in, as anything that NumPy can broadcast. Values come out, in the
precision of the points. This package checks and arranges the arguments, and the loops are in
`_kernels/special`.

- `cosines.py` has the generalized cosines and sines of the triangle.
- `cardinal.py` has the Dirichlet kernels, the cardinal functions and the Lagrange functions.
- `deltoid.py` has the maps between the triangle and the deltoid, its weight and its polynomials.
- `broadcast.py` pairs indices with points, and shares the points among threads.

"The paper" is Li, Sun and Xu, "Discrete Fourier analysis with lattices on planar domains".
"""
