"""Analysis models: each turns the data of a block of trials into a posterior that the rules can question."""
