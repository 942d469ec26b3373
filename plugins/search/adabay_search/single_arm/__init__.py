"""The search of a single arm with a yes-or-no outcome, whose design is a table of counts."""
