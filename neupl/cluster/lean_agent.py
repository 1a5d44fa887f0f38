"""Runs Ray's node agent, whose script is the first argument, as if the dashboard were not installed.

Otherwise the agent loads the dashboard's modules, and one logs a traceback each second as it looks for that.
"""

import runpy
import sys

if __name__ == "__main__":
    sys.modules["ray.dashboard.optional_deps"] = None  # type: ignore[assignment]
    del sys.argv[0]
    runpy.run_path(sys.argv[0], run_name="__main__")
