"""Numba's cache: never stale, and never in the way."""

import shutil
import subprocess
import sys

import pytest

from tests.helpers import ROOT

USER = """
from neupl.basics.compiling import compiled
from neupl.constant import N
@compiled()
def f():
    return N
"""
CALL = "from neupl.user import f; print(f(), sum(f.stats.cache_hits.values()))"


@pytest.fixture
def package(tmp_path):
    (tmp_path / "neupl/basics").mkdir(parents=True)
    shutil.copy(ROOT / "neupl/basics/compiling.py", tmp_path / "neupl/basics")
    for name, text in (("__init__", ""), ("constant", "N = 1"), ("user", USER)):
        (tmp_path / f"neupl/{name}.py").write_text(text)
    return tmp_path


def called(package, **variables):
    command = [sys.executable, "-B", "-c", CALL]
    done = subprocess.run(command, cwd=package, env=variables, capture_output=True, text=True)
    return done.stdout.strip() or done.stderr


def test_a_change_in_an_imported_file_reaches_cached_code(package):
    assert [called(package), called(package)] == ["1 0", "1 1"]
    (package / "neupl/constant.py").write_text("N = 2")
    assert called(package) == "2 0"


def test_it_runs_where_no_folder_is_writable(package):
    """A file where each folder should be stops root too."""
    (package / "neupl/__pycache__").touch()
    assert called(package, HOME=str(package / "neupl/constant.py")) == "1 0"
