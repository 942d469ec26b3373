"""Searches over thresholds, designs and scenarios."""
