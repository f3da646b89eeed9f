"""Lets `python -m mvcodec` run the command line."""

import sys

from mvcodec.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
