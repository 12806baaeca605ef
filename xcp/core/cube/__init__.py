"""The tests of a scan: which there are, where they stand, and the cells that show them."""
