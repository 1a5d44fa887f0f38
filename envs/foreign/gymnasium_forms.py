"""Gymnasium has no rule for two players. These are adapters for the three ways in which games do it."""

from collections.abc import Mapping
from itertools import count
from typing import Any

import numpy as np
from gymnasium import spaces

from neupl.basics.errors import UserError
from neupl.envs.batched import SEATS
from neupl.envs.foreign.dialects import AsAsked, Dialect, Frame, taking_a_seed
from neupl.envs.foreign.masks import NAMES, find_mask, find_mask_method
from neupl.envs.foreign.options import Reading
from neupl.envs.foreign.part_actions import actions_of
from neupl.envs.foreign.rewards import as_number

WHOSE_TURN = ("current_player", "current_player_num", "current_agent", "active_player", "to_play")
HOW_MANY = ("n_agents", "num_agents", "n_players", "num_players")
MOVES_TO_MEET_BOTH = 1000
WRAPPER = 'Wrap it as "Other Gymnasium games" in docs/own-games.md shows.'


def form_of(env: Any, reading: Reading) -> Dialect:
    observation, info = _split(taking_a_seed(env)(seed=0))
    acts = getattr(env, "action_space", None)
    names = [*(acts if isinstance(acts, Mapping) else ()), *(getattr(env, "possible_agents", None) or ())]
    keyed = isinstance(observation, Mapping)
    if keyed and set(observation) <= set(names):
        return ByPlayer(env)
    if _whose_turn(env, observation, info) is not None:
        return ByTurn(env, reading)
    if keyed and not _one_each(acts) and not _has_unlike_parts(env, observation):
        return ByPlayer(env)
    if _one_each(acts) or any(_attribute(env, name) == SEATS for name in HOW_MANY) and _is_pair(observation):
        return ByPosition(env)
    raise _refusal(env, "it gives no observation for each player, and has no `current_player`")


class ByPlayer(AsAsked):
    """Takes and gives dictionaries by player, as RLlib's games do."""

    def _players(self, shown: Any) -> list:
        declared = (
            self.env.action_space if isinstance(getattr(self.env, "action_space", None), Mapping) else ()
        )
        players = sorted(declared, key=str) if set(shown[0]) <= set(declared) else super()._players(shown)
        if len(players) == 1:
            raise _refusal(self.env, "its observation has one key")
        return players

    def step(self, actions: dict) -> Frame:
        if not isinstance((frame := super().step(actions)).rewards, Mapping):
            raise _refusal(self.env, "it gives no dictionary with a reward for each player")
        return frame


class ByPosition(Dialect):
    """Both move at once. Actions and rewards are pairs, and so is the observation unless it is shared."""

    def space(self, kind: str, player: Any) -> spaces.Space:
        given = getattr(self.env, f"{kind}_space")
        return given[player] if _one_each(given) and len(given) == SEATS else given

    def step(self, actions: dict) -> Frame:
        pair = (list if isinstance(self.env.action_space, list) else tuple)(map(actions.get, self.players))
        observation, reward, terminated, truncated, info = _five_values(self.env.step(pair))
        if not _is_pair(reward):
            raise _refusal(self.env, "it takes a pair of actions, but does not give a pair of rewards")
        over, true_ending = bool(np.any(terminated) or np.any(truncated)), bool(np.any(terminated))
        shown = self._first((observation, info))
        return shown._replace(
            rewards=dict(enumerate(reward)),
            acting=shown.acting * (not over),
            over=over,
            terminated=true_ending,
        )

    def own_part(self, answer: Any, player: Any) -> Any:
        one_each = _is_pair(answer) and not any(map(np.isscalar, answer))
        return answer[player] if one_each else super().own_part(answer, player)

    def facts(self) -> dict[str, str]:
        seen = "both see the whole observation" if self._shared else "each sees its own entry"
        return {"form": f"players 0 and 1 move at once, by their position in a pair, and {seen}"}

    def _players(self, shown: Any) -> list:
        acts, seen, (observation, _) = self.env.action_space, self.env.observation_space, _split(shown)
        whole = isinstance(seen, spaces.Space) and not _one_each(seen) and np.shape(observation) == seen.shape
        self._shared = whole or not _is_pair(observation)
        return list(range(len(acts) if _one_each(acts) else SEATS))

    def _first(self, shown: Any) -> Frame:
        observation, info = _split(shown)
        observations = {seat: observation if self._shared else observation[seat] for seat in range(SEATS)}
        return Frame(observations, {seat: self._info(info, seat) for seat in range(SEATS)}, {}, self.players)

    def _info(self, info: Any, seat: int) -> Any:
        own = self.own_part(info or {}, seat)
        return {key: self.own_part(value, seat) if key in NAMES else value for key, value in own.items()}


class ByTurn(Dialect):
    """One action a step, from `current_player`, who is also the one that the observation is for."""

    turn_based = True

    def __init__(self, env: Any, reading: Reading) -> None:
        super().__init__(env)
        self._reading = reading
        # Of the lone rewards so far: the mover's seat, and whether the reward was above 0.
        self.signs: set[tuple[int, bool]] = set()
        self.players = self._meet_the_players()

    def space(self, kind: str, player: Any) -> spaces.Space:
        return getattr(self.env, f"{kind}_space")

    def step(self, actions: dict) -> Frame:
        ((mover, action),) = actions.items()
        observation, reward, terminated, truncated, info = _five_values(self.env.step(action))
        rewards = self._by_player(reward, mover)
        if np.any(terminated):
            return Frame({}, {}, rewards, [], True, True)
        shown = self._first((observation, info))._replace(rewards=rewards)
        return shown._replace(acting=[], over=True) if np.any(truncated) else shown

    def facts(self) -> dict[str, str]:
        paid = {"mover": "the player who has just moved", "first": f"player {self.players[0]!r}"}
        whose = paid.get(self._reading.reward_goes_to or "")
        lone = f"; a reward is that of {whose} (game.options.reward_goes_to is mover or first)" * bool(whose)
        return {"form": f"in turns, and each observation is for the current player{lone}"}

    def options_seen(self, copies: list["ByTurn"]) -> dict[str, Any]:
        """Whose a lone reward is, where only one reading lets both players win."""
        signs = set().union(*(copy.signs for copy in copies))
        if not signs or self._reading.reward_goes_to:
            return {}
        if signs not in ({(0, True), (1, True)}, {(0, True), (1, False)}):
            raise UserError(
                f"{type(self.inner).__name__} pays one number a move, and random play does not show whose it "
                "is. Set game.options.reward_goes_to=mover if it is for the player who has just moved, or "
                f"=first if it is always for player {self.players[0]!r}."
            )
        return {"reward_goes_to": "mover" if (1, True) in signs else "first"}

    def _first(self, shown: Any) -> Frame:
        observation, info = _split(shown)
        mover = _whose_turn(self.env, observation, info)
        if self.players and mover not in self.players:
            raise UserError(
                f"{type(self.inner).__name__}'s current player is {mover!r}, not one of {self.players}."
            )
        return Frame({mover: observation}, {mover: info or {}}, {}, [mover])

    def _by_player(self, reward: Any, mover: Any) -> Mapping:
        if isinstance(reward, Mapping):
            return reward
        if _is_pair(reward):
            if self._order_is_unknown:
                raise _refusal(self.env, f"it does not say in which order its rewards are for {self.players}")
            return dict(zip(self.players, reward, strict=True))
        number, seat = as_number(reward), self.players.index(mover)
        self.signs |= {(seat, number > 0)} if number else set()
        first = number if self._reading.reward_goes_to == "first" or seat == 0 else -number
        return dict(zip(self.players, (first, -first), strict=True))

    def _meet_the_players(self) -> list:
        """The two values of `current_player`, in the game's own order where it has one."""
        met = self._play_until_both_have_moved()
        lists = (_attribute(self.env, name) for name in ("possible_agents", "players", "agents"))
        declared = next(
            (list(x) for x in lists if isinstance(x, list | tuple) and all(name in x for name in met)), None
        )
        self._order_is_unknown = not declared and met not in ({0, 1}, {1, 2})
        many = next(filter(None, (_attribute(self.env, name) for name in HOW_MANY)), SEATS)
        if not declared and isinstance(many, int) and many > SEATS:
            return list(range(many))  # to be refused by their number
        return declared or sorted(met, key=str, reverse=met == {1, -1})

    def _play_until_both_have_moved(self) -> set:
        (actions,), rng = (
            actions_of([self.env.action_space], ["A player"], self._reading),
            np.random.default_rng(0),
        )
        met, seeds, over = set[Any](), count(), True
        for _ in range(MOVES_TO_MEET_BOTH):
            if over:
                observation, info = _split(self.env.reset(seed=next(seeds)))
            met.add(mover := _whose_turn(self.env, observation, info))
            if len(met) == SEATS:
                return met
            mask = find_mask(observation, info, actions, mover)
            if mask is None and (method := find_mask_method(self, mover, actions)):
                mask = find_mask(None, method.info(self, mover), actions, mover)
            move = actions.example(mask.legal if mask else None, rng)
            observation, _, terminated, truncated, info = _five_values(self.env.step(move))
            over = bool(np.any(terminated) or np.any(truncated))
        raise _refusal(self.env, f"its current player stayed {mover!r} for {MOVES_TO_MEET_BOTH:,} moves")


def _refusal(env: Any, reason: str) -> UserError:
    name = type(getattr(env, "unwrapped", env)).__name__
    return UserError(f"{name} looks like a game of one player: {reason}. Is it for two? {WRAPPER}")


def _attribute(env: Any, name: str) -> Any:
    """Gymnasium's wrappers do not pass attributes on."""
    value = getattr(env, name, getattr(getattr(env, "unwrapped", env), name, None))
    return value() if callable(value) else value


def _whose_turn(env: Any, observation: Any, info: Any) -> Any:
    """From an attribute, a method, the info or the observation. None if the game does not say."""
    holders = [holder for holder in (info, observation) if isinstance(holder, Mapping)]
    for name in WHOSE_TURN:
        for value in (_attribute(env, name), *(holder.get(name) for holder in holders)):
            if value is not None:
                return value.item() if isinstance(value, np.ndarray | np.generic) else value
    return None


def _has_unlike_parts(env: Any, observation: Mapping) -> bool:
    """Whether the keys are the parts of one view, as where they differ in kind and the actions have none."""
    seen, acts = (getattr(env, f"{kind}_space", None) for kind in ("observation", "action"))
    if (
        not isinstance(seen, spaces.Dict)
        or set(seen) != set(observation)
        or not isinstance(acts, spaces.Space)
    ):
        return False
    first, *others = seen.values()
    return not _attribute(env, "agents") and any(other != first for other in others)


def _one_each(space: Any) -> bool:
    return isinstance(space, spaces.Tuple | list | tuple)


def _is_pair(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.shape[:1] == (SEATS,)
    return isinstance(value, list | tuple) and len(value) == SEATS


def _split(shown: Any) -> tuple[Any, Any]:
    """What `reset` gave, as an observation and an info. An old game gives no info."""
    if isinstance(shown, tuple) and len(shown) == 2:
        infos = shown[1] if isinstance(shown[1], list | tuple) else [shown[1]]
        if all(isinstance(info, Mapping | None) for info in infos):
            return shown
    return shown, {}


def _five_values(outcome: tuple) -> tuple:
    if len(outcome) != 4:
        return outcome
    observation, reward, done, info = outcome
    late = isinstance(info, Mapping) and bool(info.get("TimeLimit.truncated"))
    return observation, reward, not late and np.any(done), late, info
