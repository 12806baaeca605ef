"""Changes in the yearly or daily cycle."""
