"""Samplers: each gives a block of trials their data, look by look."""
