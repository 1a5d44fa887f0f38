"""The RWS twin beside Melting Pot: the same layouts and actions, compared frame by frame."""

import argparse
import time
from collections import Counter
from collections.abc import Callable

import numpy as np

from neupl.basics.arrays import IntArray
from neupl.envs import make_batched
from neupl.envs.batched import BatchedGame, Step
from neupl.envs.rws import grid, sight, terms
from neupl.envs.rws.meltingpot import MeltingPot
from neupl.envs.rws.twin import CHANCES, Twin

Script = Callable[[Twin, int, np.random.Generator], int]


class Disagreement(AssertionError):
    pass


def at_random(twin: Twin, seat: int, rng: np.random.Generator) -> int:
    return int(rng.integers(len(terms.ACTIONS)))


def seeker(goal: str, tags: float, armed_after: int = 0) -> Script:
    """Walks towards the other player, or the nearest item, or stays beside that item to destroy it."""

    def act(twin: Twin, seat: int, rng: np.random.Generator) -> int:
        place, facing = twin.players[0, seat, [grid.PLACE, grid.FACING]]
        items = np.flatnonzero((twin.cells[0, grid.THING] > 0) & (twin.cells[0, grid.THING] < grid.WALL))
        hungry = goal == "both" and twin.inventories[0, seat].sum() < 5 + seat
        targets = items if len(items) and (goal == "item" or hungry) else twin.players[0, 1 - seat, :1]

        def distance(cell: int) -> int:
            return (
                np.abs(np.divmod(targets, grid.STRIDE) - np.array(divmod(cell, grid.STRIDE))[:, None])
                .sum(0)
                .min()
            )

        turn = int(rng.choice([-1, 0, 0, 1]))
        heading = min(rng.permutation(4), key=lambda way: distance(place + grid.AHEAD[way]))
        move = (heading - facing - turn) % 4 + 1 if rng.random() < 0.8 else rng.integers(5)
        move = 0 if goal == "item" and distance(place) == 1 else move
        return terms.action_number(move, turn, twin.clocks[0] >= armed_after and rng.random() < tags)

    return act


SCRIPTS: dict[str, Script] = {
    "random": at_random,
    "tags": seeker("both", tags=0.5),
    "collisions": seeker("both", tags=0.5, armed_after=150),
    "destruction": seeker("item", tags=0.9),
    "early tags": seeker("player", tags=0.7),
}


def twin_of(real: MeltingPot) -> Twin:
    """One copy of the substrate's layout for each way in which chance can fall."""
    twin, substrate = Twin(CHANCES, 0, real.frames), real.substrates[0]
    twin.reset()
    sprites = sight.SPRITES.reshape(-1, terms.SPRITE, terms.SPRITE, 3)[: grid.WALL + 1]
    for row, column in np.ndindex(grid.HEIGHT, grid.WIDTH):
        tile = substrate.seen["WORLD.RGB"][3 * row : 3 * row + 3, 3 * column : 3 * column + 3]
        thing, cell = (sprites == tile).all(axis=(1, 2, 3)).argmax(), grid.place(column, row)
        drawn = thing != grid.EMPTY and [cell, grid.ANY_KIND] in grid.ITEMS.tolist()
        if not drawn and twin.cells[0, grid.THING, cell] != thing:
            raise Disagreement(f"The maps differ at column {column}, row {row}.")
        twin.cells[:, grid.THING, cell] = thing
    twin.players[:, :, grid.PLACE] = [grid.place(*spot) for spot in substrate.of_both("POSITION")]
    twin.players[:, :, grid.FACING] = substrate.of_both("ORIENTATION")
    if not np.isin(twin.players[0, :, grid.PLACE], grid.STARTS).all():
        raise Disagreement("A player starts where the twin's never do.")
    twin.begin(np.arange(CHANCES))
    return twin


def differences(real: MeltingPot, step: Step, twin: Twin, steps: Step, copy: int) -> list[str]:
    places = [grid.place(*spot) for spot in real.substrates[0].of_both("POSITION")]
    compared = {
        **{key: (real.observations[key][0], twin.observations[key][copy]) for key in real.observations},
        **{name: (one[0], other[copy]) for name, one, other in zip(Step._fields, step, steps, strict=True)},  # type: ignore[index]
        "inventories": (real.inventories[0], twin.inventories[copy]),
        "places": (places, twin.players[copy, :, grid.PLACE]),
    }
    return [name for name, pair in compared.items() if not np.allclose(*pair, rtol=0, atol=1e-4)]


def compare_episode(script: str, seed: int, frames: int = 1000) -> Counter:
    """Raises Disagreement unless the substrate's every frame is one of the twin's possible frames."""
    real, rng, seen = MeltingPot(1, seed, frames), np.random.default_rng(seed), Counter({"episodes": 1})
    real.reset()
    twin, over = twin_of(real), False
    while not over:
        actions: IntArray = np.array([[SCRIPTS[script](twin, seat, rng) for seat in range(2)]])
        items, held = np.count_nonzero(twin.cells[0, grid.THING]), twin.inventories[0].sum()
        step, steps = real.advance(actions), twin.advance(actions.repeat(CHANCES, 0), np.arange(CHANCES))
        found = [differences(real, step, twin, steps, copy) for copy in range(CHANCES)]
        if all(found):
            raise Disagreement(
                f"{script}, seed {seed}, frame {real.clocks[0]}: {min(found, key=len)} differ."
            )
        if bool(found[0] and found[2]) != bool(found[1] and found[3]):
            seen[f"moves that seat {int(bool(found[0] and found[2]))} made first"] += 1
        if bool(found[0] and found[1]) != bool(found[2] and found[3]):
            seen[f"tags that seat {int(bool(found[0] and found[1]))} made first"] += 1
        for array in (twin.cells, twin.players, twin.inventories, *twin.observations.values()):
            array[:] = array[found.index([])]
        picked = int(twin.inventories[0].sum() - held)
        destroyed = items - np.count_nonzero(twin.cells[0, grid.THING]) - picked
        seen.update({"frames": 1, "items picked up": picked, "items destroyed": destroyed})
        seen.update({"hits": int(step.terminated[0]), "time-outs": int(step.truncated[0])})
        over = step.terminated[0] or step.truncated[0]
    real.close()
    return seen


def frames_per_second(game: BatchedGame, seconds: float) -> float:
    """Of `advance` alone, with both views drawn. Melting Pot's slow restarts would flatter the twin."""
    actions = np.random.default_rng(0).integers(len(terms.ACTIONS), size=(64, game.games, 2))
    game.reset()
    game.advance(actions[0])
    frames, spent = 0, 0.0
    while spent < seconds:
        began = time.perf_counter()
        step = game.advance(actions[frames % 64])
        frames, spent = frames + 1, spent + time.perf_counter() - began
        game.restart(np.flatnonzero(step.terminated | step.truncated))
    return frames * game.games / spent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=200)
    episodes, scripts = parser.parse_args().episodes, list(SCRIPTS)
    seen = sum((compare_episode(scripts[seed % len(scripts)], seed) for seed in range(episodes)), Counter())
    print("No disagreement in:", ", ".join(f"{count:,} {name}" for name, count in sorted(seen.items())))
    games = {"rws": make_batched("rws", 256), "rws_meltingpot": make_batched("rws_meltingpot", 1)}
    rates = np.array([[frames_per_second(game, 2) for game in games.values()] for _ in range(5)])
    for name, column in zip([*games, "ratio"], [*rates.T, rates[:, 0] / rates[:, 1]], strict=True):
        print(f"{name}: {np.median(column):,.0f} ({column.min():,.0f} to {column.max():,.0f})")


if __name__ == "__main__":
    main()
