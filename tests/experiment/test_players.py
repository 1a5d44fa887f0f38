"""`neupl.load`."""

import numpy as np
import pytest

import neupl
from tests.helpers import ROOT


def test_a_loaded_agent_plays_as_it_was_evaluated(learned):
    population = neupl.load(learned)
    env, totals = population.make_env(), []
    players = {"player_0": population.agent(0, seed=0), "player_1": population.agent(1, seed=0)}
    for episode in range(10):
        observations, total = env.reset(seed=episode)[0], 0
        while env.agents:
            observations, rewards, *_ = env.step(
                {name: players[name](observations[name]) for name in env.agents}
            )
            total += rewards["player_1"]
        totals.append(total)
    assert np.mean(totals) > 12


@pytest.mark.parametrize("run", ["light", "pixels", "paper"])
def test_a_batch_of_observations_gives_what_each_gives_alone(run):
    population = neupl.load(ROOT / "tests/stored/version1" / run)
    env, player, seen = population.make_env(), population.agent(2), []
    observations = env.reset(seed=0)[0]
    for frame in range(12):
        seen.append({key: np.array(value) for key, value in observations["player_0"].items()})
        observations = env.step({"player_0": frame % 3, "player_1": 0})[0]
    batch = {key: np.stack([each[key] for each in seen]) for key in seen[0]}
    np.testing.assert_allclose(player.probabilities(batch), list(map(player.probabilities, seen)), atol=1e-6)
    assert population.last_mixture.tolist() == [1 / population.size] * population.size
    with pytest.raises(neupl.UserError, match="'observation' must have the shape"):
        player.probabilities(batch | {"observation": batch["observation"][:5]})


def test_a_mixture_draws_its_agent_at_each_reset(learned):
    player, drawn = neupl.load(learned).mixture(2, seed=0), set()
    for _ in range(40):
        player.reset()
        drawn.add(player.agent)
    assert drawn == {1, 2}
