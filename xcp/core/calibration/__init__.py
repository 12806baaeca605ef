"""Null laws, and corrections for multiple testing."""
