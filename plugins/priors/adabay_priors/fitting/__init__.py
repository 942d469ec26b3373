"""Approximating a density, or draws, by a conjugate mixture."""
