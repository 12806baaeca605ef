"""Turn each series into one that is white Gaussian noise if nothing changed."""
