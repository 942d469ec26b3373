"""Prior families, mixtures, fitting and borrowing."""
