"""What passes between runners and learners."""

from typing import Any, NamedTuple

from neupl.basics.arrays import Arrays, BoolArray, FloatArray, IntArray

# A batch's columns, under RLlib's names where it has one. The observations' own keys stand beside them.
MASKS, AGENTS, OPPONENTS, DISCOUNTS = "action_mask", "agents", "opponents", "discounts"
ACTIONS, LOG_PROBS, REWARDS, LOSS_MASK = "actions", "action_logp", "rewards", "loss_mask"
OTHER_VECTORS, OTHER_MOVES = "other_observation", "other_move"  # see `OtherSeat`
STARTS = "starts"  # a row whose state is the runner's, and does not follow from the row before
IMPORTANCE = "importance"  # the policy's probability of the action, over that with which it was played
ENTROPY_COEFFS = "entropy_coeffs"  # each row's agent's; the learner adds this column
ADAPTIVE, CURIOSITY = "adaptive", "curiosity"  # likewise, where agents keep a belief
CHOOSING = "choosing"  # the numbers of the rows with more than one legal action; the learner adds these too
LOSS_COLUMNS = (MASKS, LOSS_MASK, ACTIONS, LOG_PROBS, IMPORTANCE, ENTROPY_COEFFS, REWARDS, DISCOUNTS)


class Broadcast(NamedTuple):
    """Goes with every request for a sample, so no runner can ever play without current weights."""

    updates: int
    weights: Arrays  # the interaction graph among them
    shares: FloatArray  # [agents]; how often each is the learner, beside the others
    stream: int  # differs after each resume, and seeds a runner's games
    # Where `weights` are one agent's: a count of the changes to the whole population's, and those. They are
    # large, so they travel as Ray's reference, and a runner fetches them only when the count has moved.
    roster: tuple[int, Any] | None = None
    progress: float = 0.0  # see `UpdateSettings`


class Episodes(NamedTuple):
    """One entry for each episode that ended, practice aside. Returns are unshaped and unscaled."""

    learners: IntArray
    opponents: IntArray
    returns: FloatArray
    lengths: IntArray


class Sample(NamedTuple):
    columns: Any  # the arrays, or Ray's reference to them when the learner is not in the driver
    rows: int  # those that are trained on
    frames: int
    episodes: Episodes
    health: FloatArray  # [4, agents]: decisions with a choice, their sum of -log p, rewarded rows, episodes
    updates: int = 0  # that the weights which played it had had
    source: tuple[str, int] = ("", 0)  # the runner's node and its seed
    seconds: float = 0.0  # that it took to play
    learners: BoolArray | None = None  # [agents]; those who were in training


class GameFailure(NamedTuple):
    """An exception in a runner, as a value: raised, it would make RLlib restart the runner without end."""

    error: Exception
