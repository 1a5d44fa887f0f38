"""One small card game in several editions, as a developer would change it from week to week."""

from gymnasium import spaces
from pettingzoo import ParallelEnv


class Bidding(ParallelEnv):
    """Each sees a card and bids. Bidding one's card earns a point."""

    metadata = {"name": "bidding"}
    possible_agents = ["north", "south"]

    def __init__(self, cards=3, parts=("card", "stake"), stakes=2):
        self.cards, self.stakes = cards, stakes
        self.parts = {
            "armour": spaces.Box(0, 1, (2,)),  # sorted before the others, so it moves them all
            "card": spaces.Discrete(cards),
            "stake": spaces.Box(0, 1, (stakes,)),
            "weather": spaces.Box(0, 1, (1,)),
        }
        self.shown = spaces.Dict({name: self.parts[name] for name in parts})

    def observation_space(self, agent):
        return self.shown

    def action_space(self, agent):
        return spaces.Discrete(self.cards)

    def reset(self, seed=None, options=None):
        self.agents = self.possible_agents[:]
        self.shown.seed(seed)
        self.seen = {agent: self.shown.sample() for agent in self.agents}
        return self.seen, {agent: {} for agent in self.agents}

    def step(self, actions):
        north, south = (float(actions[name] == self.seen[name].get("card", 0)) for name in self.agents)
        ended, self.agents = dict.fromkeys(self.agents, True), []
        return (
            self.seen,
            {"north": north - south, "south": south - north},
            ended,
            dict.fromkeys(ended, False),
            {},
        )
