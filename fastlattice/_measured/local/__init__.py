"""The methods that use only the samples around a point, and so stay within their range.

Values and their lattice come in. An interpolant goes out, or for a resampler a sparse map. These
methods suit counts, labels and rough data, on which the spectral method would ring.

- `base.py` has what "nearest" and "linear" share in any dimension.
- `neighbours.py` does them in the plane, where a lattice may have holes and an outline.
- `voxels.py` does them in a volume.
- `area.py` shares samples out among pixels, for resamplers.
"""
