"""OpenSpiel's Kuhn and Leduc poker as cards, a pot and the bets so far."""

import re
from typing import Any

GAMES = ("kuhn_poker", "leduc_poker")
RANKS, SUITS, BACK = "JQK", "♠♥", "?"
DONE = {"Pass": "checks", "Bet": "bets", "Fold": "folds", "Call": "calls", "Raise": "raises"}


def poker_table(state: Any, seat: int) -> dict[str, Any] | None:
    """None for another game. The opponent's card stays face down until the end."""
    rules = state.get_game()
    if rules.get_type().short_name not in GAMES:
        return None
    suited = rules.get_type().short_name == "leduc_poker" and not rules.get_parameters().get(
        "suit_isomorphism"
    )
    cards, told, facing_a_bet, now = [], [], False, rules.new_initial_state()
    for action in state.history():
        if now.is_chance_node():
            cards.append(RANKS[action // 2] + SUITS[action % 2] if suited else RANKS[action])
            told += [f"The public card is {cards[-1]}."] * (len(cards) > 2)
            facing_a_bet = False
        else:
            move = now.action_to_string(now.current_player(), action)
            verb = _verb(move, facing_a_bet)
            told.append(f"You {verb.removesuffix('s')}." if now.current_player() == seat else f"It {verb}.")
            facing_a_bet = verb in ("bets", "raises")
        now.apply_action(action)
    return {
        "own": cards[seat],
        "theirs": cards[1 - seat] if state.is_terminal() else BACK,
        "public": cards[2:],
        "pot": _pot(state, seat),
        "history": told,
        "meanings": {move: _verb(move, facing_a_bet).removesuffix("s") for move in DONE},
    }


def _verb(move: str, facing_a_bet: bool) -> str:
    if facing_a_bet:
        return {"Pass": "folds", "Bet": "calls"}.get(move, DONE[move])
    return {"Call": "checks", "Raise": "bets"}.get(move, DONE[move])


def _pot(state: Any, seat: int) -> int:
    """Kuhn's stakes are the ante of 1 and any bet of 1."""
    stakes = re.search(r"\[Ante: ([\d ]+)]", state.observation_string(seat))
    return sum(map(int, stakes[1].split())) if stakes else 2 + sum(state.history()[2:])
