"""Reading a trial's data file or frame into each arm's totals."""
