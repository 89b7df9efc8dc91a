"""Measured data: samples come in, and interpolants, resamplers and spectra go out.

Unlike the values on a grid, measured samples come at positions that may be rounded, cover a finite
part of their lattice, and have holes and noise. In the plane they take these steps:

1. `fitting/` finds the lattice that points, stored rows or an image lie on.
2. `samples.py` builds `Samples`, which pair the values (`frames.py`) with the place where they lie
   (`domain.py`). That is a finite patch (`finite.py`) or one whole period (`period.py`).
3. `samples_base.py` has what can be asked of them. It hands each request to the domain, or for lazy
   values to the Dask layer, through the interface in `backend.py`.

The domains draw on these parts:

- The spectral method extends a patch into one period, with the package `_extension`.
  `through_points.py` makes that extension meet samples which are off their nodes.
- `local/` has the methods that use only nearby samples.
- `resampling/` fixes the targets, and gives one linear map for many frames.
- `noise.py` measures and removes white noise.
- `power.py` has the power spectrum of a period, and `patch_power.py` that of a patch.

There are two other entry points. `volumes/` has `Volume`, for three dimensions. `griddata.py`
follows SciPy's call, and hands points on a line to `line.py`. In every dimension, the options
travel as one `Settings` record.
"""
