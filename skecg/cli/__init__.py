"""The ``skecg`` command; private as a module."""

import sys


def main() -> None:
    """Run the command line, reporting bad input without a traceback."""
    from ._app import app

    try:
        app(prog_name="skecg")
    except (ValueError, OSError, ImportError) as error:
        sys.exit(f"Error: {error}")
