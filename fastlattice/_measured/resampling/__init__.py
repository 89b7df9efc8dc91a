"""Resampling: one fixed linear map from samples to targets, applied to any number of frames.

The positions of the samples and of the targets come in once, and everything that depends on them
alone is kept. Then frames of shape (..., N) come in, and their values at the targets go out.

- `resampler.py` has the public `Resampler`. It cuts the frames into blocks, and finds a map for
  each pattern of holes.
- `masked.py` adds to a linear map the one part that is not linear: the fill value at the targets
  outside the data.
- `sparse.py` has the map of the methods "nearest", "linear" and "area".
- `spectral.py` has the maps of the method "spectral", for a whole period and for a patch.
- `unsnapping.py` has the map that comes before those when the samples are off their nodes.

Every map takes real frames of shape (frames, N), and ignores whatever they hold at a hole.
"""
