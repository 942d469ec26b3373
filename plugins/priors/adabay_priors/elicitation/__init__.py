"""Priors from the quantiles that experts state."""
