"""From a stated trial to its operating characteristics."""
