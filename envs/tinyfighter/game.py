"""TinyFighter, after Cloud, Wang and Kerr, "Anticipatory Fictitious Play".

Two fighters stand on a line. A kick goes through start-up, active and recovery; the leg is out, and
can be hit, in all three. An active leg that meets the other's body or leg hits: both are pushed
apart, and the one hit is damaged and stunned. The game ends at zero health or when time runs out.
Each fighter sees the other as it was a few frames ago. The paper gives no constants: these are ours.
"""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from neupl.basics.arrays import BoolArray, Float32Array, FloatArray, IntArray, UInt8Array
from neupl.basics.compiling import compiled
from neupl.basics.settings import Settings
from neupl.basics.streams import Streams, draw, make_streams
from neupl.envs.batched import SEATS, VECTOR, BatchedGame, GameSpec, Step

LEFT, RIGHT, KICK, NOTHING = range(4)
ACTIONS = ("left", "right", "kick", "nothing")

# A fighter's state. Positions count from the centre, so that the two seats are exact mirror images.
POSITION = 0
HEALTH = 1
KICKING = 2  # frames of the kick played so far; 0 when not kicking
STUNNED = 3  # frames of stun left
LANDED = 4  # 1 once this kick has hit
FIELDS = 5


class Rules(Settings):
    stage: float = Field(120, gt=0)
    body: float = Field(10, gt=0)
    leg: float = Field(12, gt=0)
    step: float = Field(2, gt=0)
    startup: int = Field(3, ge=0)
    active: int = Field(2, ge=1)
    recovery: int = Field(6, ge=0)
    stun: int = Field(6, ge=0)
    health: float = Field(100, gt=0)
    damage: float = Field(20, gt=0)
    pushback: float = Field(8, ge=0)
    start_min: int = Field(15, ge=1)
    start_max: int = Field(39, ge=1)
    frames: int = Field(300, ge=1)
    delay: int = Field(4, ge=0, le=100)
    reward_divisor: float = Field(5, gt=0)
    mirror: bool = False

    @model_validator(mode="after")
    def _fighters_fit(self) -> Self:
        if not self.body / 2 <= self.start_min <= self.start_max <= (self.stage - self.body) / 2:
            raise ValueError("The fighters must fit: body/2 <= start_min <= start_max <= (stage - body)/2.")
        return self


class TinyFighter(BatchedGame):
    def __init__(self, games: int, seed: int, rules: Rules) -> None:
        most = rules.health / rules.reward_divisor
        spec = GameSpec(
            ACTIONS,
            13,
            max_return=most,
            reward_scale=5 / most,
            entropy_coeff=0.04,
            frames_per_second=15,
            compiled=True,
        )
        super().__init__(spec, games)
        self.rules = rules
        self.fighters: FloatArray = np.zeros((games, SEATS, FIELDS))
        self.clocks: IntArray = np.zeros(games, np.int64)
        constants = rules.model_dump()
        self._arguments = (
            np.array([tuple(constants.values())], [(name, np.float64) for name in constants]),
            self.fighters,
            self.clocks,
            np.zeros((games, rules.delay + 1, SEATS, FIELDS)),  # a ring of the latest states
            self.observations[VECTOR],
            self.masks,
        )
        self._streams = make_streams(games, seed)
        self._never = np.zeros(games, np.bool_)

    def restart(self, which: IntArray) -> None:
        _restart(*self._arguments, self._streams, which, False)

    def restart_anywhere(self, which: IntArray) -> None:
        _restart(*self._arguments, self._streams, which, True)

    def advance(self, actions: IntArray) -> Step:
        rewards, ended = np.empty((self.games, SEATS), np.float32), np.empty(self.games, np.bool_)
        _advance(*self._arguments, actions, rewards, ended)
        return Step(rewards, ended, self._never)

    def render(self, game: int) -> UInt8Array:
        from neupl.envs.tinyfighter.picture import picture

        return picture(self.rules, self.fighters[game], int(self.clocks[game]))


def rules(argument: str, options: Mapping[str, Any]) -> dict[str, Any]:
    return Rules.checked(options, "game.options.").model_dump()


def build(argument: str, rules: Mapping[str, Any], games: int, seed: int) -> TinyFighter:
    return TinyFighter(games, seed, Rules(**rules))


@compiled()
def _restart(
    constants: Any,
    fighters: FloatArray,
    clocks: IntArray,
    history: FloatArray,
    observations: Float32Array,
    masks: BoolArray,
    streams: Streams,
    which: IntArray,
    anywhere: bool,
) -> None:
    rules = constants[0]
    for game in which:
        start = rules.start_min + draw(streams, game, int(rules.start_max - rules.start_min) + 1)
        clocks[game] = draw(streams, game, int(rules.frames)) if anywhere else 0
        for seat in range(SEATS):
            for field in range(FIELDS):
                fighters[game, seat, field] = 0
            fighters[game, seat, POSITION] = -_facing(seat) * start
            fighters[game, seat, HEALTH] = rules.health
        if anywhere:
            _scatter(rules, fighters[game], streams, game)
        for slot in range(history.shape[1]):
            _remember(fighters[game], history[game, slot])
        _observe(rules, fighters[game], fighters[game], clocks[game], observations[game], masks[game])


@compiled(inline="always")
def _scatter(rules: Any, pair: FloatArray, streams: Streams, game: int) -> None:
    """Close enough to fight, at any place on the stage, and after any number of hits."""
    room = rules.stage - 2 * rules.body
    gap = draw(streams, game, int(min(room, 2 * rules.leg + 3 * rules.step)) + 1)
    pair[0, POSITION] = draw(streams, game, int(room - gap) + 1) - (rules.stage - rules.body) / 2
    pair[1, POSITION] = pair[0, POSITION] + rules.body + gap
    for seat in range(SEATS):
        pair[seat, HEALTH] -= rules.damage * draw(streams, game, int(np.ceil(rules.health / rules.damage)))


@compiled(_nrt=False)  # counting references to the arrays' views would take most of the time
def _advance(
    constants: Any,
    fighters: FloatArray,
    clocks: IntArray,
    history: FloatArray,
    observations: Float32Array,
    masks: BoolArray,
    actions: IntArray,
    rewards: Float32Array,
    ended: BoolArray,
) -> None:
    rules = constants[0]
    for game in range(len(fighters)):
        pair = fighters[game]
        _move(rules, pair, _act(rules, pair, 0, actions[game, 0]), _act(rules, pair, 1, actions[game, 1]))
        rewards[game, 0] = _exchange_hits(rules, pair) / rules.reward_divisor
        rewards[game, 1] = -rewards[game, 0]
        clocks[game] += 1
        clock, slots = clocks[game], history.shape[1]
        ended[game] = clock >= rules.frames or min(pair[0, HEALTH], pair[1, HEALTH]) <= 0
        _remember(pair, history[game, clock % slots])
        _observe(rules, pair, history[game, (clock + 1) % slots], clock, observations[game], masks[game])


@compiled(inline="always")
def _facing(seat: int) -> int:
    return 1 - 2 * seat


@compiled(inline="always")
def _remember(pair: FloatArray, slot: FloatArray) -> None:
    for seat in range(SEATS):
        for field in range(FIELDS):
            slot[seat, field] = pair[seat, field]


@compiled(inline="always")
def _act(rules: Any, pair: FloatArray, seat: int, action: int) -> float:
    """Move a fighter's timers on, and return how far it tries to step towards the other."""
    stride = 0.0
    if pair[seat, STUNNED] > 0:
        pair[seat, STUNNED] -= 1
    elif pair[seat, KICKING] > 0 or action == KICK:
        pair[seat, KICKING] += 1
    elif action in (LEFT, RIGHT):
        stride = (rules.step if action == RIGHT else -rules.step) * (1 if rules.mirror else _facing(seat))
    return stride


@compiled(inline="always")
def _move(rules: Any, pair: FloatArray, first: float, second: float) -> None:
    """Retreats come first; then advances share the room that is left, so that bodies never overlap."""
    wall = (rules.stage - rules.body) / 2
    pair[0, POSITION] = max(pair[0, POSITION] + min(first, 0.0), -wall)
    pair[1, POSITION] = min(pair[1, POSITION] - min(second, 0.0), wall)
    room = pair[1, POSITION] - pair[0, POSITION] - rules.body
    if first > 0 and second > 0:
        room /= 2
    pair[0, POSITION] += min(max(first, 0.0), room)
    pair[1, POSITION] -= min(max(second, 0.0), room)


@compiled(inline="always")
def _hits(rules: Any, pair: FloatArray, seat: int) -> bool:
    active = rules.startup < pair[seat, KICKING] <= rules.startup + rules.active
    reach = rules.leg * (2 if pair[1 - seat, KICKING] > 0 else 1)
    return active and not pair[seat, LANDED] and pair[1, POSITION] - pair[0, POSITION] - rules.body <= reach


@compiled(inline="always")
def _exchange_hits(rules: Any, pair: FloatArray) -> float:
    """Land this frame's hits and end finished kicks. Returns seat 0's damage dealt less taken."""
    hits = (_hits(rules, pair, 0), _hits(rules, pair, 1))
    lead = pair[0, HEALTH] - pair[1, HEALTH]
    if hits[0] or hits[1]:
        _move(rules, pair, -rules.pushback, -rules.pushback)
    for seat in range(SEATS):
        if hits[seat]:
            pair[seat, LANDED] = 1
        if hits[1 - seat]:
            pair[seat, HEALTH] = max(pair[seat, HEALTH] - rules.damage, 0.0)
            pair[seat, STUNNED] = rules.stun
        if hits[1 - seat] or pair[seat, KICKING] >= rules.startup + rules.active + rules.recovery:
            pair[seat, KICKING] = pair[seat, LANDED] = 0
    return pair[0, HEALTH] - pair[1, HEALTH] - lead


@compiled(inline="always")
def _observe(
    rules: Any, now: FloatArray, past: FloatArray, clock: int, seen: Float32Array, masks: BoolArray
) -> None:
    """Oneself now; the opponent in the past; the past distance, time left, the opponent's direction."""
    longest = max(rules.startup + rules.active + rules.recovery, rules.stun)
    for seat in range(SEATS):
        flip = _facing(seat) if rules.mirror else 1
        for first, pair, who in ((0, now, seat), (5, past, 1 - seat)):
            stunned = pair[who, STUNNED] > 0
            into_action = rules.stun - pair[who, STUNNED] if stunned else pair[who, KICKING]
            seen[seat, first] = flip * pair[who, POSITION] / (rules.stage / 2)
            seen[seat, first + 1] = pair[who, HEALTH] / rules.health
            seen[seat, first + 2] = pair[who, KICKING] > 0
            seen[seat, first + 3] = stunned
            seen[seat, first + 4] = into_action / longest
        # In units of the longest reach, the scale on which distance decides a fight.
        seen[seat, 10] = (past[1, POSITION] - past[0, POSITION]) / (rules.body + 2 * rules.leg)
        seen[seat, 11] = 1 - clock / rules.frames
        seen[seat, 12] = flip * _facing(seat)
        free = now[seat, KICKING] == 0 and now[seat, STUNNED] == 0
        masks[seat, LEFT] = masks[seat, RIGHT] = masks[seat, KICK] = free
