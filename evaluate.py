"""The same as `neupl evaluate`."""

import sys

from neupl.cli import main

if __name__ == "__main__":
    main(["evaluate", *sys.argv[1:]])
