"""Discrete Fourier transforms, as passes of 1-D FFTW plans over cache-sized tiles."""
