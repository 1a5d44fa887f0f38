"""OpenSpiel's own NFSP, Deep CFR and PSRO on Leduc poker, with the settings of its examples.

Each is one Python thread, so its clock is its processor time. Judging stops the clock.
"""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyspiel
import torch
from open_spiel.python import policy, rl_environment
from open_spiel.python.algorithms import policy_aggregator

from benchmarks.contenders import serve

GAME = "leduc_poker"
MARKS = (0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0)  # the shares of the budget at which a peer is judged
Chances = Callable[[Any], dict[int, float]]
Steps = Iterator[Callable[[], Chances]]  # after each piece of training, a way to get the policy


def nfsp(seed: int) -> Steps:
    """As in nfsp_leduc_pytorch.py. What is not named here is the class's default, and the example's too."""
    from open_spiel.python.pytorch.nfsp import MODE, NFSP

    env = rl_environment.Environment(GAME)
    sizes = (env.observation_spec()["info_state"][0], env.action_spec()["num_actions"], [128], 2_000_000, 0.1)
    dqn = {"replay_buffer_capacity": 200_000, "update_target_network_every": 19_200, "discount_factor": 1.0}
    epsilon = {"epsilon_start": 0.06, "epsilon_end": 0.001, "epsilon_decay_duration": 20_000_000}
    agents = [NFSP(seat, *sizes, seed=seed + seat, loss_str="mse", **dqn, **epsilon) for seat in (0, 1)]

    def average(state: Any) -> dict[int, float]:
        seat, legal = state.current_player(), state.legal_actions()
        seen = {"info_state": [state.information_state_tensor()] * 2, "legal_actions": [legal] * 2}
        moment = rl_environment.TimeStep({**seen, "current_player": seat}, None, None, None)
        with agents[seat].temp_mode_as(MODE.AVERAGE_POLICY):
            chances = agents[seat].step(moment, is_evaluation=True).probs
        return {action: chances[action] for action in legal}

    while True:
        moment = env.reset()
        while not moment.last():
            moment = env.step([agents[moment.observations["current_player"]].step(moment).action])
        for agent in agents:
            agent.step(moment)
        yield lambda: average


def deep_cfr(seed: int) -> Steps:
    """The settings of its Leduc example, deep_cfr_tf2.py. Fitting the final policy is not charged."""
    from open_spiel.python.pytorch.deep_cfr import DeepCFRSolver

    layers, batches = [(64,) * 4] * 2, {"batch_size_advantage": 2048, "batch_size_strategy": 2048}
    steps = {"policy_network_train_steps": 5000, "advantage_network_train_steps": 500}
    solver = DeepCFRSolver(pyspiel.load_game(GAME), *layers, 1, 150, 1e-3, seed=seed, **batches, **steps)
    fit, solver._learn_strategy_network = solver._learn_strategy_network, lambda: None

    def fitted() -> Chances:
        solver._reinitialize_policy_network()
        fit()
        return solver.action_probabilities

    while True:
        solver.solve()  # one more iteration
        yield fitted


def psro(seed: int) -> Steps:
    """As in psro_v2_example.py with its DQN oracle, and the Nash meta-solver that two players allow."""
    from open_spiel.python.algorithms.psro_v2 import psro_v2, rl_oracle, rl_policy

    env = rl_environment.Environment(GAME)
    settings = {
        "state_representation_size": env.observation_spec()["info_state"][0],
        "num_actions": env.action_spec()["num_actions"],
        "hidden_layers_sizes": [256] * 4,
        "batch_size": 32,
        "learning_rate": 1e-2,
        "update_target_network_every": 1000,
        "learn_every": 10,
        "optimizer_str": "adam",
    }
    oracle = rl_oracle.RLOracle(
        env, rl_policy.DQNPolicy, settings, number_training_episodes=10_000, sigma=0.0
    )
    first = [rl_policy.DQNPolicy(env, seat, **settings) for seat in (0, 1)]
    for agent in first:
        agent.freeze()
    choices = {"training_strategy_selector": "probabilistic", "meta_strategy_method": "nash"}
    solver = psro_v2.PSROSolver(env.game, oracle, 1000, first, sample_from_marginals=True, **choices)

    def mixture() -> Chances:
        parts = (solver.get_policies(), solver.get_meta_strategies())
        return policy_aggregator.PolicyAggregator(env.game).aggregate((0, 1), *parts).action_probabilities

    while True:
        solver.iteration()
        yield mixture


def exploitability(chances: Chances) -> float:
    game = pyspiel.load_game(GAME)
    table = policy.tabular_policy_from_callable(game, chances)
    table.action_probability_array /= table.action_probability_array.sum(axis=1, keepdims=True)
    return pyspiel.nash_conv(game, policy.python_policy_to_pyspiel_policy(table)) / 2


def measure(
    peer: str, seconds: float, seed: int, marks: list[float] | None = None
) -> list[tuple[float, float]]:
    torch.set_num_threads(1)
    np.random.seed(seed)
    steps, curve, spent = {"nfsp": nfsp, "deep_cfr": deep_cfr, "psro": psro}[peer](seed), [], 0.0
    for mark in marks or MARKS:
        if spent < mark * seconds:
            began = time.process_time() - spent
            while time.process_time() - began < mark * seconds:
                get_policy = next(steps)
            spent = time.process_time() - began
            curve.append((spent, exploitability(get_policy())))
    return curve


if __name__ == "__main__":
    serve(measure)
