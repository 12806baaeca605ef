"""Cut whole series into segments."""
