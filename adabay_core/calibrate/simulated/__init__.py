"""The search for designs that no cache can serve, such as those of several arms. Every evaluation is a simulation."""
