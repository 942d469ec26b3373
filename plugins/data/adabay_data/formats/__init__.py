"""The formats of data files. Each gives a table of cells, and knows nothing of trials."""
