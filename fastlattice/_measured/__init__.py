"""Measured data: samples come in, and interpolants, resamplers and spectra go out.

- `samples.py` has `Samples`, which pairs the values (`frames.py`) with a `Domain` (`domain.py`). A
  domain is a finite patch (`finite.py`) or one whole period (`period.py`).
- `fitting/` finds the lattice that points, stored rows or an image lie on.
- `local/` has the methods that use only nearby samples. The spectral one is in `_extension`.
- `resampling/` fixes the targets, and gives one linear map for many frames.
- `noise.py` measures and removes white noise, and `power.py` gives power spectra.
- `volumes/` has `Volume`, `line.py` takes points on a line, and `griddata.py` follows SciPy's call.
- `backend.py` says what `Samples` needs of the Dask layer.

In every dimension, the options travel as one `Settings` record.
"""
