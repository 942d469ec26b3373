"""Operating characteristics by a sum over every possible result."""
