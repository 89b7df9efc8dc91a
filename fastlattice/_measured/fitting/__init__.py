"""Placing samples on a planar lattice.

Positions, stored rows or an image come in. A `Placement` goes out: a basis B, an origin o, and
integer indices n_i that put sample i at o + B n_i. Rows (`rows.py`) and images (`image.py`) say
where their samples are. For bare positions p_i, the lattice has to be fitted.

The fit looks for the B, o and n_i that make every misfit small, which is

    m_i = |p_i - o - B n_i| / h,    where h is the length of the lattice's shortest vector.

Each half of that problem is easy once the other half is known:

- Given B and o, the indices are n_i = round(B⁻¹ (p_i - o)).
- Given the indices, B and o follow from linear least squares.

The difficulty is the start. The vectors from a point to two of its neighbours give B, but their
error is multiplied by n_i, so distant points would be rounded to the wrong nodes. The two halves
therefore alternate over larger and larger discs, each of which gives B well enough for the next.

`fit.py` is the entry point, and takes the first of three routes that succeeds:

1. `compact.py` starts from the neighbours of one point. It is quick, and suits most scans.
2. `stated.py` uses the indices that a file states, if there are any.
3. `search.py` copes with islands, strays, thinly occupied lattices and a given basis. It tests the
   guesses of `candidates.py` on all the points.

`guess.py` has the two halves and their alternation, `options.py` has what the caller may set, and
`refusals.py` has the errors that name the points at fault.

Most constants here are judgements, and say what goes wrong on each side. Their effect shows in
tests/measured/test_fit.py, which draws lattices of every shape, rounded and thinned, and random
points that must be refused.
"""
