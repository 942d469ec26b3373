"""The exact search in which every look has its own thresholds: a normal stand-in, and then the counts themselves."""
