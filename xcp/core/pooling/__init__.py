"""The evidence of many series together."""
