"""Samples in three dimensions: over a period, or in a finite box."""
