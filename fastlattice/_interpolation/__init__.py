"""Interpolants: `build` makes them, `series` evaluates them, and `fine` does that quickly."""
