"""Lets `python -m mvcodec` run the command line."""

import sys

from mvcodec.cli import main

if __name__ == "__main__":
    sys.exit(main())
