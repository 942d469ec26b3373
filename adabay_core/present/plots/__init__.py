"""Plots. Each takes an ``ax``, or makes one, and returns it."""
