"""Time-to-event outcomes with gamma priors on exponential hazards, for adabay."""
