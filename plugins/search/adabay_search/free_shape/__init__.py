"""The exact search in which every look has its own thresholds: a normal surrogate, and then the counts themselves."""
