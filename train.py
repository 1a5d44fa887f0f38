"""The same as `neupl train`."""

import sys

from neupl.cli import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])
