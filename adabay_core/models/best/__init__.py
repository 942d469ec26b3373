"""The probability that an arm is the best of several, and that several lie close together."""
