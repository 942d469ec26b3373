"""Event counts over exposure with gamma priors, for adabay."""
