"""From significant tests to a list of changes."""
