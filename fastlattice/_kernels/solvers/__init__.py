"""Time steps and harmonic functions."""
