"""Work on fixed arrays that is set up once and run many times, as a time step is.

Arrays go in, and opaque `Operation` objects come out. An operation owns the arrays that it reads
and writes. A `Chain` runs a list of them, in a single compiled call if they are small.

- `chain.py` has operations and chains.
- `modal.py` declares synthesis, analysis, and a user's term applied between them.
- `pruned.py` does those on a periodic grid, where it fuses the term into the row passes.
- `hartley.py` does them on a triangle.
- `arithmetic.py` has the operations that act on modes alone.
"""
