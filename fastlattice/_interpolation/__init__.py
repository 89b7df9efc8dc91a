"""Trigonometric and polynomial interpolants, evaluated by a non-uniform FFT."""
