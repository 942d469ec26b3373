"""Normal outcomes with known or unknown variance, for adabay."""
