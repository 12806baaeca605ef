"""Mend a network of stations: find each one's breaks against its neighbours, and fit all sizes."""
