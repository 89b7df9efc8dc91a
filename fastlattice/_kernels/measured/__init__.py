"""Outlines, stencils and weights of measured data."""
