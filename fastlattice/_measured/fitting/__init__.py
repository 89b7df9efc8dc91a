"""From positions, rows or pixels to nodes of a lattice."""
