"""Transforms that detectors share."""
