"""`python -m sigsym` is the `sigsym` command."""

import sys

from sigsym.cli import main

if __name__ == "__main__":
    sys.exit(main())
