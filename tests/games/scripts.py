"""Users' scripts, for `script:tests.games.scripts:NAME`."""

import numpy as np


def always(action):
    return lambda observation, name, info: action


def rock():
    return always(np.int64(0))


def paper():
    return always(1)


def scissors():
    return always(2)


def out_of_range():
    return always(9)


def wordy():
    return always("kick")


def broken():
    return lambda observation, name, info: observation["<no such key>"]


def nothing():
    return None


class FirstFree:
    """Tic-tac-toe, on PettingZoo's own board. It fails if it is shared, or not reset."""

    def reset(self):
        self.moves = 0

    def __call__(self, observation, name, info):
        assert name in ("player_1", "player_2") and observation["observation"][:, :, 0].sum() == self.moves
        self.moves += 1
        return observation["action_mask"].argmax()
