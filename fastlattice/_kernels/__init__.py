"""Compiled kernels: arrays go in, and arrays come out. No other package imports Numba or FFTW.

Numba checks no bounds, so callers pass validated, contiguous arrays. An index is often cast to
`np.uint64`, which spares Numba its test for negative indices and lets a loop be vectorised.

The tools are at this level:

- `jit.py` has the decorators `kernel` and `inline`, and `cache.py` keeps their code on disk.
- `codegen.py` names the types of intrinsics, and `simd.py` writes vector instructions in them.
- `steps.py` makes compiled functions that are called by address, and so can be chained at run time.

The kernels are in a folder for each layer that uses them:

- `fft/` and `fftw/` serve the transforms.
- `series/` evaluates Fourier series at points and on rasters.
- `measured/` extends and resamples finite patches.
- `solvers/` serves time steps, media and boundary values.
- `special/` has the closed forms and the recurrences of the special functions.
"""
