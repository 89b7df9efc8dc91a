"""Cosine and sine transforms on a folded grid, such as a triangle.

Values on the folded grid go in, and their coefficients come out, or the reverse. Mirroring the
values gives a periodic array, and the coefficients are part of that array's DFT. Each route leaves
out some of the work that the symmetry makes redundant.

- `unfolding.py` says which folded node each periodic node copies, and with which sign.
- `cosets.py` is the quick route, for sizes that have a suitable factor.
- `halves.py` is the route for any size.
- `symmetric.py` chooses between them, and builds the public transforms from runs on real values.
"""
