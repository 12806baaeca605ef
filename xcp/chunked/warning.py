"""Warn from inside a task."""

import sys
import warnings


def warn_at_client(message: str) -> None:
    """Warn the user, who would not see the log of a cluster's worker."""
    if "distributed" in sys.modules:
        # Outside a worker this is an ordinary warning.
        sys.modules["distributed"].warn(message, UserWarning)
    else:
        warnings.warn(message, UserWarning, stacklevel=2)
