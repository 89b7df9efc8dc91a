"""The compiled steps of the FFT engine, and the loops that run them.

Each step takes a tile in a thread's buffer, and changes it or moves it. `_transforms` makes their
tables and puts them in order. A line of a buffer holds interleaved real and imaginary parts, and is
padded to whole cache lines, so vector code may run past its end.

- `runners.py` takes the tiles of a program through their steps.
- `copies.py` loads and stores a tile, and has FFTW transform it. `transposing.py` stores one
  transposed.
- `butterflies.py` has the radix stages, and `untangling.py` the stage for real lines.
- `twiddles.py` multiplies by roots of unity, and by the tables of Bluestein's method.
- `complex_vectors.py` writes the complex arithmetic for those three.
- `unfolding.py`, `cosets.py` and `picking.py` begin, continue and end a folded grid's transform.
"""
