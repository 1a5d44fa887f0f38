"""A sequential run's population: the driver keeps it, and the learner holds only the agent in training.

So an update costs the same whatever the population's size.
"""

import re

import numpy as np
import torch

from neupl.basics.arrays import Arrays, FloatArray
from neupl.learning.plan import TrainingPlan
from neupl.models.base import arrays_of

MEMBER = re.compile(r"(?:^|(?<=/))members\.(\d+)\.")  # in the names of `SeparateNetworks`' tensors


class Roster:
    """A tensor of the whole network is one member's, a stack of all agents', or common to all."""

    def __init__(self, plan: TrainingPlan, weights: Arrays) -> None:
        """A new run has no weights."""
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(plan.config.seed)
            whole, one = plan.make_population(), plan.make_network().state_dict()
        if not weights:
            whole.fit_inputs(plan.typical_vectors())
        self.weights = weights or arrays_of(whole.state_dict())
        self._stacks = {name for name, tensor in one.items() if tensor.shape != self.weights[name].shape}

    def take(self, agent: int, arrays: Arrays) -> Arrays:
        """Of the whole network's weights or trainer state, what a network of this one agent has."""
        taken = {}
        for key, array in arrays.items():
            if (member := MEMBER.search(key)) and int(member[1]) != agent - 1:
                continue
            stacked = self._stacks.intersection(key.split("/")) and array.ndim and len(array) > 1
            taken[key] = array[agent - 1 : agent] if stacked else array
        return renumbered(taken, 1)

    def put(self, agent: int, weights: Arrays, graph: FloatArray) -> Arrays:
        """Returns the whole network's weights. Those that were handed out before stay as they are."""
        self.weights = whole = dict(self.weights)
        for name, array in renumbered(weights, agent).items():
            if name in self._stacks:
                array = np.concatenate([whole[name][: agent - 1], array, whole[name][agent:]])
            whole[name] = array
        whole["graph"] = whole["graph"].copy()
        whole["graph"][:, : graph.shape[1]] = graph
        return whole


def renumbered(arrays: Arrays, agent: int) -> Arrays:
    """One member's tensors, under the names that they have as this agent's."""
    return {MEMBER.sub(f"members.{agent - 1}.", key, count=1): array for key, array in arrays.items()}
