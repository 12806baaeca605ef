"""The textbook tests of trend and homogeneity, and p-values for them that allow for memory."""
