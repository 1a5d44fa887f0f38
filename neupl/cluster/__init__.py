"""Starting or joining Ray, what the machine has, where processes go, and how they end."""

import os

from neupl.basics.quiet import LEAN_RLLIB, NO_TRITON, VERBOSE

# Ray reads these as it is imported, and the processes that it starts here inherit them.
ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",  # they make Ray call outside hosts
    **LEAN_RLLIB,
    **NO_TRITON,
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
os.environ.update(ENVIRONMENT)

if not VERBOSE:
    os.environ.setdefault("RAY_BACKEND_LOG_LEVEL", "fatal")
