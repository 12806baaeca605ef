"""The multiscale CUSUM test of a whole series (Kouamo and Gouy-Pailler)."""
