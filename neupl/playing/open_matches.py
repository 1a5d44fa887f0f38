"""The matches that a server holds, one for each open page, and the page's requests."""

import secrets
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from pydantic import Field

from neupl.basics.errors import UserError
from neupl.basics.settings import Settings
from neupl.experiment.trained import TrainedRun, network_of
from neupl.opponents.skill import sharpness_for
from neupl.playing.board_rules import BoardRules, board_rules
from neupl.playing.match import Match, is_open
from neupl.playing.scenes import style_of
from neupl.population.policies import network_policy

MOST_MATCHES = 32
NUMBER_BITS = 52  # of a match: drawn, so that a page of an earlier server names none, and exact in JavaScript
GONE = "That match is over, since neupl play was restarted or had too many open. Press New game."


class Request(Settings):
    match: int | None = None  # with `new`, the one that the page gives up
    turn: int | None = None  # at which the page chose the action
    action: int = 0
    agent: int | None = None  # by default the last mixture
    skill: float = Field(1, ge=0, le=1)
    seat: int = Field(0, ge=0, le=1)
    chances: bool = False


class OpenMatches:
    def __init__(self, run: TrainedRun, skill: float = 1, notify: Callable[[str], None] = print) -> None:
        self._run, self._network, self._skill, self._notify = run, network_of(run.checkpoint), skill, notify
        self._style, self._rng = style_of(run.game_name), np.random.default_rng()
        self._matches: dict[int, Match] = {}
        self._board = cache(self._find_board)
        first = self.answer("new", {"skill": skill})  # so that no frame of a real match waits for anything
        if first["moves"]:
            self.answer("step", {"match": first["match"], "action": first["moves"][0][0]})

    def answer(self, verb: str, body: dict[str, Any]) -> dict[str, Any]:
        request = Request.checked(body)
        if verb == "about":
            return self._about()
        number = self._begin(request) if verb == "new" else request.match
        if number not in self._matches:
            raise UserError(GONE)
        match = self._matches[number] = self._matches.pop(number)  # so the first is the idlest
        if verb == "step" and request.turn in (None, match.turn):  # or the page had not seen the last move
            match.play(request.action)
        return {"match": number, **match.state(request.chances)}

    def close(self) -> None:
        for match in self._matches.values():
            match.game.close()

    def _begin(self, request: Request) -> int:
        number, seat = secrets.randbits(NUMBER_BITS), request.seat if self._style == "buttons" else 0
        # One row a frame gains nothing from a compiled loop, whose first use takes seconds.
        policy = network_policy(self._network, sharpness_for(self._run, request.skill, self._notify))
        run = replace(self._run, policy=policy)
        self._matches[number] = Match(run, request.agent, seat, self._rng, self._board(seat))
        if request.match in self._matches or len(self._matches) > MOST_MATCHES:
            ended = request.match if request.match in self._matches else next(iter(self._matches))
            self._matches.pop(ended).game.close()
        return number

    def _find_board(self, seat: int) -> BoardRules | None:
        with closing(self._run.make_game(1, 0)) as game:
            return board_rules(game, seat)

    def _about(self) -> dict[str, Any]:
        run = self._run
        return {
            "run": run.name,
            "game": run.game_name,
            "agents": run.size,
            "skill": self._skill,
            "open": is_open(run),
            "style": self._style,
            "frames_per_second": run.game.frames_per_second,
            "rules": run.config.game.options if self._style == "tinyfighter" else {},
        }
