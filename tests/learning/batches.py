"""A small learner and a real sample for it, with no Ray."""

import copy

import numpy as np
import torch

from neupl.envs import make_batched
from neupl.learning.learner_state import LearnerState
from neupl.learning.networks import Networks
from neupl.learning.rollout import Rollout
from neupl.learning.update import UpdateSettings
from neupl.population.matchmaking import Matchmaker
from neupl.population.policies import network_policy
from neupl.population.wrapper import PopulationEnv
from neupl.settings.loading import load_config
from neupl.training.schedule import first_graph
from neupl.workflows.planning import new_plan
from tests.helpers import shake

AGENTS = 4


def small_plan(*overrides):
    small = [f"population.size={AGENTS}", "game.options.frames=40"]
    if any(f"model.name={name}" in overrides for name in ("light", "shared")):
        small += ["model.options.central_critic=false"]
    return new_plan(load_config("paper-tinyfighter", [*small, *overrides]))


def learner_of(plan, device="cpu"):
    torch.manual_seed(0)
    return LearnerState(Networks(plan).to(device))


def settings_of(plan, updates=0):
    appo, ones = plan.config.appo, np.ones(plan.config.population.learners)
    return UpdateSettings(updates, appo.lr * ones, appo.entropy_coeff * ones, 0 * ones, ones)


def stale_sample(state):
    """Afterwards the trained weights are shaken, so that the policy which played it is an older one."""
    network, graph = state.networks.trained, first_graph(state.plan.config)[:-1]
    state.set_graph(graph)
    game = make_batched("tinyfighter", 16, 0, {"frames": 40, "start_min": 10, "start_max": 15})
    env = PopulationEnv(game, Matchmaker(graph), network_policy(network), np.random.default_rng(0))
    gamma = state.plan.config.appo.gamma
    columns = Rollout(env, AGENTS, 1024, 64, gamma, 1.0, False, None, network.central).sample().columns
    shake(network.parameters(), 0.05)
    return columns


def sample_of(state):
    """As a runner would play it, for any plan. Then the weights are shaken."""
    plan, network = state.plan, copy.deepcopy(state.networks.trained).cpu().eval()
    agents, appo = len(network.graph), plan.config.appo
    graph = np.tril(np.ones((agents, agents)), -1) / np.arange(agents).clip(min=1)[:, None]
    policy, self_play = network_policy(network), plan.config.population.self_play
    game, matchmaker = plan.config.game.make(8, 0), Matchmaker(graph, practice=plan.practice)
    env = PopulationEnv(game, matchmaker, policy, np.random.default_rng(0), self_play=self_play)
    given = (appo.rollout_fragment_length, appo.gamma, appo.reward_scale, plan.folds, network.pixel_places())
    columns = Rollout(env, agents, 256, *given, network.central, network.memory).sample().columns
    shake(state.parameters, 0.02)
    return columns
