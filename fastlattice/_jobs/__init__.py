"""Whole jobs, from a file or a few numbers to a measurement or a written result.

Each job takes a named record of options, and returns a named record of what it found. Nothing
here parses a command or prints, though messages name the flags of the command line.

- `inputs.py` names an input file and reads it, for the three jobs that follow.
- `summary.py` says how a file was read, and which lattice its samples lie on.
- `spectra.py` averages the power spectra of a file's frames, and saves the result.
- `resampling/` interpolates a file's samples or its volume, a block at a time.
- `rules.py` saves a cubature rule.
- `demo.py` measures the error and the speed on a generated field.
- `comparison/` measures lattices and their cells against the square DFT.
- `compiling.py` fills the cache of kernels, by running the small calls in `warm_up.py`.
- `choices.py` holds the constants that a parser needs before any job is loaded.
"""
