import os

import pytest
from hypothesis import settings

import neupl
import neupl.cluster  # sets Ray's environment before anything imports Ray
from tests.helpers import SMALL

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
os.environ.pop("RAY_ADDRESS", None)
os.environ["SDL_VIDEODRIVER"] = "dummy"


def pytest_collection_modifyitems(items):
    """`make test-quick` leaves out what starts Ray, a browser or a whole command."""
    for item in items:
        if {"shared_ray", "cluster"} & {*item.fixturenames} or item.path.parent.name in (
            "commands",
            "playing",
        ):
            item.add_marker("slow")


@pytest.fixture(scope="session")
def shared_ray():
    """One Ray on loopback for all tests that train in this process."""
    from neupl.cluster.session import ray_session
    from neupl.settings.schema import Config, Resources

    with ray_session(Config(resources=Resources(env_runners=4)), None, print):
        yield


@pytest.fixture(scope="session")
def train(shared_ray, tmp_path_factory):
    """Trains a small run in this process, and returns its folder."""

    def run(*overrides, config="quick", name="run"):
        return neupl.train(config, [*SMALL, *overrides], out=tmp_path_factory.mktemp("runs") / name)

    return run


@pytest.fixture(scope="session")
def barely_trained(train):
    return train(name="barely")


@pytest.fixture(scope="session")
def learned(train):
    """Three agents that have learned to fight, with a remote runner.

    On half this budget, one seed in three leaves agent 3 short of beating both of its opponents.
    """
    return train(
        "resources.env_runners=1", "appo.train_batch_size=4096", "stop.env_steps=8e6", "log.every_seconds=1"
    )
