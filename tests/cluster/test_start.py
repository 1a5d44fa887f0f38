import json
import subprocess
import sys

import pytest

from tests.helpers import SMALL

pytestmark = pytest.mark.slow

WATCHED = """
import json, os, signal, sys
from neupl import UserError, train

def state():
    return dict(os.environ), sys.excepthook, signal.getsignal(signal.SIGTERM)

def note_each_start(event, arguments):
    if event == "subprocess.Popen" and str(arguments[0]).endswith("gcs_server"):
        torch_was_loaded.append("torch" in sys.modules)

before, torch_was_loaded, error = state(), [], ""
sys.addaudithook(note_each_start)
try:
    train("quick", sys.argv[2:], out=sys.argv[1])
except UserError as refusal:
    error = str(refusal)
running = "ray" in sys.modules and sys.modules["ray"].is_initialized()
print(json.dumps([torch_was_loaded, error, running, state() == before]))
"""


def watched(out, *overrides):
    """For each start of Ray whether torch was loaded, and any error. Nothing may be left behind."""
    command = [sys.executable, "-c", WATCHED, str(out), *SMALL, "resources.env_runners=1", *overrides]
    environment = {"PATH": ""}  # no nvidia-smi, and no variable that the tests' own Ray has set
    printed = subprocess.check_output(command, text=True, env=environment)
    starts, error, running, state_is_kept = json.loads(printed.splitlines()[-1])
    assert state_is_kept and not running
    return starts, error


def test_with_stock_parts_one_ray_starts_before_torch_is_loaded(tmp_path):
    assert watched(tmp_path / "run") == ([False], "")


@pytest.mark.parametrize("mistake", ["game.options.colour=1", "model.options.colour=1", "model.name=colour"])
def test_a_wrong_name_is_refused_without_ray(tmp_path, mistake):
    starts, error = watched(tmp_path / "run", mistake)
    assert not starts and "colour" in error


def test_a_mistake_that_shows_only_later_ends_the_early_ray(tmp_path):
    starts, error = watched(tmp_path / "run", "game.name=rws", "population.anywhere_share=0.5")
    assert starts == [False] and "restart_anywhere" in error and not (tmp_path / "run").exists()
