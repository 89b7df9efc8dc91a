"""The methods that use only the samples around a point, and so stay within their range.

- `base.py` has what "nearest" and "linear" share in any dimension.
- `neighbours.py` does them in the plane, where a lattice may have holes and an outline.
- `voxels.py` does them in a volume.
- `area.py` shares samples out among pixels, for resamplers.
"""
