"""Fitting, eliciting and borrowing priors, and finding their effective sample size."""
