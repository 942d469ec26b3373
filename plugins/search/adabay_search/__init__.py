"""The strategies that find the cheapest design where its figures are exact, or can be scored on a cache."""
