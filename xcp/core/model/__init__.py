"""Mean functions, noise models, and the search that fits them together."""
