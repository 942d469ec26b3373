"""What an analysis keeps of the reading of its data file."""
