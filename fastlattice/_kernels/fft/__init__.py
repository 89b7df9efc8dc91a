"""The steps of a transform, and FFTW."""
