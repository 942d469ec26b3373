"""Binary outcomes with beta priors, for adabay."""
