"""The two-window tests: a file each, behind one contract and one registry."""
