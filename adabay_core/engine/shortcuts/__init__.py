"""Quicker ways to the loop's own tally, for one or two arms of fixed size."""
