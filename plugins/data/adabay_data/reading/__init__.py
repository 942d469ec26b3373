"""From a table's cells to a trial's patients."""
