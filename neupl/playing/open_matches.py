"""The matches that a server holds, one for each open page, and the page's requests."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from neupl.basics.errors import UserError
from neupl.basics.settings import Settings
from neupl.experiment.trained import TrainedRun, network_of
from neupl.playing.match import Match
from neupl.playing.scenes import style_of
from neupl.population.policies import network_policy

MOST_MATCHES = 8


class Request(Settings):
    match: int | None = None
    action: int = 0
    agent: int | None = None  # by default the last mixture
    seat: int = Field(0, ge=0, le=1)
    chances: bool = False


class OpenMatches:
    def __init__(self, run: TrainedRun) -> None:
        """One row a frame gains nothing from a compiled loop, whose first use takes seconds."""
        self._run = replace(run, policy=network_policy(network_of(run.checkpoint)))
        self._style, self._rng = style_of(run.game_name), np.random.default_rng()
        self._matches: dict[int, Match] = {}
        self._numbers = itertools.count(1)
        first = self.answer("new", {})  # so that no frame of a real match waits for anything to load
        if first["moves"]:
            self.answer("step", {"match": first["match"], "action": first["moves"][0][0]})

    def answer(self, verb: str, body: dict[str, Any]) -> dict[str, Any]:
        request = Request.checked(body)
        if verb == "about":
            return self._about()
        number = self._begin(request) if verb == "new" else request.match
        if number not in self._matches:
            raise UserError("That match is over. Start a new one.")
        self._matches[number] = self._matches.pop(number)  # so the first is the idlest
        if verb == "step":
            self._matches[number].play(request.action)
        return {"match": number, **self._matches[number].state(request.chances)}

    def close(self) -> None:
        for match in self._matches.values():
            match.game.close()

    def _begin(self, request: Request) -> int:
        number, seat = next(self._numbers), request.seat if self._style == "buttons" else 0
        self._matches[number] = Match(self._run, request.agent, seat, self._rng)
        if len(self._matches) > MOST_MATCHES:
            self._matches.pop(next(iter(self._matches))).game.close()
        return number

    def _about(self) -> dict[str, Any]:
        run = self._run
        return {
            "run": run.name,
            "game": run.game_name,
            "agents": run.size,
            "style": self._style,
            "frames_per_second": run.game.frames_per_second,
            "rules": run.config.game.options if self._style == "tinyfighter" else {},
        }
