import pytest

from neupl.workflows.exploit import SETTINGS


@pytest.fixture
def hasty(shared_ray, monkeypatch):
    """For tests that need no good imitation, and no runner in a process of its own."""
    monkeypatch.setattr("neupl.learning.imitation.STEPS", 10)
    monkeypatch.setattr("neupl.learning.imitation.COMPILED", (2000, 16))
    monkeypatch.setitem(SETTINGS, "resources.env_runners", 0)
    monkeypatch.setitem(SETTINGS, "log.every_seconds", 0.1)
