"""Models that see all the arms at once, and the posteriors that they return."""
