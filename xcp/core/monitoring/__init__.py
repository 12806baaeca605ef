"""Online tests of each new block against earlier ones (Choi, Ombao and Ray)."""
