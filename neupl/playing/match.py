"""One episode between a person and an agent, on the game's one implementation."""

from typing import Any

import numpy as np

from neupl.basics.arrays import FloatArray
from neupl.basics.errors import UserError
from neupl.envs.batched import SEATS
from neupl.experiment.trained import TrainedRun
from neupl.playing.board import Board
from neupl.playing.board_rules import BoardRules
from neupl.playing.scenes import style_of, view_of
from neupl.population.acting import Seats, by_seat, unless_waiting
from neupl.population.graphs import with_random_player
from neupl.population.policies import take_rows
from neupl.settings.player_names import short_names

MOST_FRAMES_UNASKED = 10_000


def is_open(run: TrainedRun) -> bool:
    """Whether nothing in the game is hidden, as far as neupl or the user could tell."""
    return run.game.hides_nothing or run.config.population.plays_best


class Match:
    def __init__(
        self,
        run: TrainedRun,
        agent: int | None,
        seat: int,
        rng: np.random.Generator,
        board: BoardRules | None = None,
    ) -> None:
        """Without `agent`, one is drawn from the last mixture, and named only at the end."""
        self._run, self._seat, self._rng, self._style = run, seat, rng, style_of(run.game_name)
        chances = with_random_player(run.mixtures)[-1]
        self._agent = int(rng.choice(run.size + 1, p=chances / chances.sum())) if agent is None else agent
        run.require_agent(self._agent)
        self.game = run.make_game(1, int(rng.integers(2**62)))
        self.game.reset()
        self._board, self.turn = board and Board(board, self.game), 0  # the person's moves so far
        self._agents_seat = Seats(run.policy, 1)
        self._score, self._over, self._reply = 0.0, False, ""
        self._chances: list[tuple[str, float]] = []
        self._steps, self._untold = 0, list[tuple[str, list]]()  # the agent's choices in this frame
        if self._board and seat:  # so that the opponent's first move stands out
            self._board.scene([])
        self._skip_to_a_choice()

    def play(self, action: int) -> None:
        """In real time a key that can do nothing now is no mistake: the frame passes."""
        legal = np.flatnonzero(self.game.masks[0, self._seat])
        if self._over or action not in legal and self._style == "buttons":
            raise UserError("That move is not legal now.")
        self.turn += 1
        self._advance(action if action in legal else int(legal[-1]))
        self._skip_to_a_choice()

    def state(self, with_chances: bool) -> dict[str, Any]:
        game, seat = self.game, self._seat
        names, legal = (
            game.action_names(0, seat),
            [] if self._over else np.flatnonzero(game.masks[0, seat]).tolist(),
        )
        board = self._board and self._board.scene(legal)
        return {
            "turn": self.turn,
            "seat": seat,
            "score": self._score,
            "over": self._over,
            "agent": self._agent if self._over else None,
            "moves": [(action, names[action]) for action in legal],
            "reply": self._reply,
            "chances": self._chances if with_chances else [],
            "belief": self._belief(),
            **(
                {"board": board}
                if board
                else view_of(self._style, game, seat, self._over, is_open(self._run))
            ),
        }

    def _belief(self) -> list[tuple[str, float]]:
        """Which of its opponents an adaptive agent takes the person for."""
        population = self._run.config.population
        if not (population.adaptive and self._agent):
            return []
        shares = self._agents_seat.beliefs(np.zeros(1, np.int64), len(population.opponents))[0]
        return list(zip(short_names(population.opponents), shares.tolist(), strict=True))

    def _skip_to_a_choice(self) -> None:
        for _ in range(MOST_FRAMES_UNASKED if self._style == "buttons" else 0):
            mask = self.game.masks[0, self._seat]
            if self._over or mask.sum() > 1:
                return
            self._advance(int(mask.argmax()))

    def _advance(self, action: int) -> None:
        other, actions = 1 - self._seat, np.full((1, SEATS), action)
        chances, names = self._agents_chances(), self.game.action_names(0, other)
        actions[0, other] = self._rng.choice(len(chances), p=chances)
        if len(legal := np.flatnonzero(self.game.masks[0, other]).tolist()) > 1:
            self._untold.append(
                (names[actions[0, other]], [(names[move], float(chances[move])) for move in legal])
            )
        for seat in range(SEATS):
            if self._board and (self.game.masks[0, seat].sum() > 1 or self.game.own_view(0, seat)):
                self._board.moved(seat, int(actions[0, seat]))
        step, self._steps = self.game.advance(actions), self._steps + 1
        if self._untold and self._steps % self.game.spec.parts == 0:  # once the person has chosen every part
            replies, each = zip(*self._untold, strict=True)
            self._chances, self._untold = [entry for entries in each for entry in entries], []
            # In turns a move may be secret, so there the game alone says what is known of it.
            secret = self.game.spec.turn_based and not is_open(self._run)
            self._reply = "" if secret else ", ".join(replies)
        self._score += float(step.rewards[0, self._seat])
        self._over = bool(step.terminated[0] or step.truncated[0])

    def _agents_chances(self) -> FloatArray:
        rows = np.array([1 - self._seat])
        seen, masks = take_rows(by_seat(self.game), rows), self.game.masks[0, rows]
        agents = unless_waiting(self.game, self._agent)[0, rows]
        return self._agents_seat.chances(seen, masks, agents)[0]
