"""The ``xcp`` command."""

import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

from xcp.cli.parser import build_parser
from xcp.cli.wording import in_flags


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    options = build_parser().parse_args(arguments)
    try:
        # Only now, so that help is quick.
        from xcp.cli import commands

        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = partial(_note, options.flags)
            commands.run(options)
        sys.stdout.flush()
    except BrokenPipeError:
        # Python would otherwise complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        print("xcp: interrupted", file=sys.stderr)
        return 130
    except Exception as error:
        if os.environ.get("XCP_DEBUG"):
            raise
        expected = isinstance(error, OSError | TypeError | ValueError)
        more = f"{type(error).__name__}: {error} (XCP_DEBUG=1 shows where)"
        print(f"xcp: {in_flags(str(error), options.flags) if expected else more}", file=sys.stderr)
        return 1
    return 0


def _note(flags: list[str], message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"xcp: note: {in_flags(str(message), flags)}", file=sys.stderr)
