"""Early warnings: indicators of a loss of stability, and tests of their rise."""
