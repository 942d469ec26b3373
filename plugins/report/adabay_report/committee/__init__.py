"""The report on a running trial, for its data monitoring committee."""
