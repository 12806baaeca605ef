"""What the public functions share: the time axis, checked input, options and provenance."""
