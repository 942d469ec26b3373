"""The search of a small trial with discrete data, in which a threshold is a rank among a look's outcomes."""
