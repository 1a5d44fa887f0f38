"""Whole jobs, as the commands and the Python interface offer them."""

import os

from neupl.basics.quiet import NO_TRITON

os.environ.update(NO_TRITON)  # before any command loads torch
