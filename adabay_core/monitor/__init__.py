"""A running trial: its data, and the verdict on them."""
