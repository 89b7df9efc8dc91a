"""Measured data: finite patches of a lattice, perhaps with holes."""
