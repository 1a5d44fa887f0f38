"""One episode between two agents, as a GIF at the game's own speed."""

import io
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw

from neupl.basics.arrays import UInt8Array
from neupl.envs.batched import SEATS
from neupl.evaluation.matches import Arena
from neupl.experiment.trained import TrainedRun
from neupl.population.acting import RANDOM_PLAYER, Seats
from neupl.population.fixed import FixedPlayers
from neupl.report.style import BLUE, ORANGE
from neupl.settings.player_names import short_names

MAX_FRAMES = 2000
MAX_WIDTH, MIN_WIDTH, BANNER = 640, 320, 26
MOST_BARS, BAR = 3, 18  # of an adaptive agent's belief, and the height of each
LAST_FRAME_MILLISECONDS = 1000


class Replay(NamedTuple):
    gif: bytes
    frames: int
    first_return: float


def player_name(agent: int) -> str:
    return "random" if agent == RANDOM_PLAYER else f"agent {agent}"


def record(
    run: TrainedRun, first: int, second: int, seed: int, arena: Arena | None = None, other: str = "exploiter"
) -> Replay:
    """Raises NoPicture for a game that cannot be drawn. `other` names a player of `arena` who is no agent."""
    names = [player_name(agent) if 0 <= agent <= run.size else other for agent in (first, second)]
    game, rng, players = run.make_game(1, seed), np.random.default_rng(seed), np.array([[first, second]])
    seats, population = Seats((arena or run).policy, SEATS), run.config.population
    suspects = short_names(population.opponents) if population.adaptive and first == 1 else []

    def picture() -> Image.Image:
        belief = seats.beliefs(np.zeros(1, np.int64), len(suspects))[0] if suspects else ()
        return _captioned(game.render(0), names, total, dict(zip(suspects, belief, strict=True)))

    try:
        game.reset()
        total, over, fixed = 0.0, False, FixedPlayers(arena.fixed if arena else (), game, rng)
        fixed.begin(players, np.arange(1))
        pictures = [picture()]
        while not over and len(pictures) <= MAX_FRAMES:
            for _ in range(game.spec.parts):
                fixed.act(actions := seats.choose(game, players, rng)[0])
                step = game.advance(actions)
            total, over = total + float(step.rewards[0, 0]), bool(step.terminated[0] or step.truncated[0])
            pictures.append(picture())
    finally:
        game.close()
    return Replay(_gif(pictures, game.spec.frames_per_second), len(pictures) - 1, total)


def _captioned(pixels: UInt8Array, names: list[str], total: float, belief: dict[str, float]) -> Image.Image:
    picture = Image.fromarray(pixels)
    width = min(max(picture.width, MIN_WIDTH), MAX_WIDTH)
    picture = picture.resize((width, picture.height * width // picture.width), Image.Resampling.NEAREST)
    likeliest = sorted(belief, key=belief.__getitem__)[-MOST_BARS:]
    bars = [(name, share) for name, share in belief.items() if name in likeliest]
    image = Image.new("RGB", (width, picture.height + BANNER + BAR * len(bars)), "white")
    image.paste(picture)
    pen, middle = ImageDraw.Draw(image), picture.height + BANNER / 2
    for name, earned, colour, x, anchor in (
        (names[0], total, BLUE, 12, "lm"),
        (names[1], -total, ORANGE, width - 12, "rm"),
    ):
        inward = 1 if anchor == "lm" else -1
        pen.circle((x + 5 * inward, middle), 5, colour)
        pen.text(
            (x + 16 * inward, middle),
            f"{name}  {earned:+z.3g}",
            "black",
            anchor=anchor,
            font_size=14,
        )
    for row, (name, share) in enumerate(bars):
        top, left = picture.height + BANNER + BAR * row, width // 2
        pen.text((left - 8, top + 6), f"believes {name}: {share:.0%}", "black", anchor="rm", font_size=13)
        pen.rectangle((left, top + 1, left + share * (left - 12), top + BAR - 7), BLUE)
    return image.quantize(64, Image.Quantize.FASTOCTREE)


def _gif(pictures: list[Image.Image], frames_per_second: float) -> bytes:
    # A GIF counts in hundredths of a second, so the moments are rounded and not the durations.
    moments = np.round(np.arange(len(pictures)) * 100 / min(frames_per_second, 50)).astype(int) * 10
    durations, file = [*np.diff(moments).tolist(), LAST_FRAME_MILLISECONDS], io.BytesIO()
    pictures[0].save(file, "GIF", save_all=True, append_images=pictures[1:], duration=durations, loop=0)
    return file.getvalue()
