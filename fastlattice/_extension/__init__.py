"""From a patch with holes to one smooth period, and its interpolant."""
