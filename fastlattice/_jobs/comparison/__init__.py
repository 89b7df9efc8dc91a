"""Measurements of other lattices, and of their frequency cells, against the square DFT.

Sizes come in, and records of counts, times and errors go out. Most come in pairs, with this
library's lattice first and the square or cubic one second.

- `sweep.py` takes the options, runs the sampling and the FFTs at every size, and plots them.
- `sampling.py` finds the fewest samples that recover a band-limited field.
- `contests.py` runs one job on two grids of equal resolution.
- `cells.py` interpolates one set of samples with two frequency cells.
- `meters.py` measures time and memory.
"""
