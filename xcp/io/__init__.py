"""Reading data; writing and reopening results."""
