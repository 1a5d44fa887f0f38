"""Rounds of rock-paper-scissors, and opponents with habits. Who they are can be worked out exactly."""

import numpy as np

from neupl.envs import BatchedGame, GameSpec, Step

ROUNDS, HABIT = 12, 0.6
LIKELIHOODS = np.where(np.eye(3), HABIT, (1 - HABIT) / 2)  # [opponents, moves]


class Rounds(BatchedGame):
    """A seat sees only the other's last move."""

    def __init__(self, games, seed):
        super().__init__(GameSpec(("rock", "paper", "scissors"), 3, compiled=True, max_return=ROUNDS), games)
        self.clock = np.zeros(games, np.int64)

    def restart(self, which):
        self.clock[which] = self.observations["observation"][which] = 0

    def advance(self, actions):
        self.clock += 1
        self.observations["observation"][:] = np.eye(3)[actions[:, ::-1]]
        won = ((actions[:, 0] - actions[:, 1] + 1) % 3 - 1).astype(np.float32)
        return Step(np.column_stack([won, -won]), self.clock >= ROUNDS, np.zeros(self.games, bool))


class Habit:
    def __init__(self, favourite, rng=None):
        self.favourite, self.rng = favourite, rng

    def __call__(self):
        return lambda *seen: np.random.default_rng().choice(3, p=LIKELIHOODS[self.favourite])

    def for_a_batch(self, game, rng):
        return Habit(self.favourite, rng)

    def begin(self, seats): ...

    def act(self, seats, actions):
        actions[seats] = self.rng.choice(3, len(seats), p=LIKELIHOODS[self.favourite])


rock, paper, scissors = map(Habit, range(3))
OPPONENTS = [f"script:tests.games.habits:{name}" for name in ("rock", "paper", "scissors")]
