"""Lattices, cells and symmetry groups. Pure NumPy; exact integers decide every boundary."""
