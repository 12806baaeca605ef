"""How large changes are, how sure that is, and how large they would have to be."""
