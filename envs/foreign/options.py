"""The keys of `game.options` that say how neupl reads a foreign game. They are not passed on to it.

Where random play chooses one, a new run records the choice. So each default is what earlier runs had.
"""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from neupl.basics.settings import Settings


class Reading(Settings):
    frame_memory: int = Field(1, ge=1, le=64)
    observation_bounds: dict[str, Annotated[float, Field(gt=0)]] | None = None  # by the name of the part
    observation_lengths: dict[str, Annotated[int, Field(ge=1, le=100_000)]] | None = None  # of each list
    action_bins: int = Field(21, ge=2, le=1000)  # odd, so that one interval is about the middle
    action_ends: bool = False
    reward_goes_to: Literal["mover", "first"] | None = None  # in a game in turns that pays one number

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Reading":
        return cls.checked({key: options[key] for key in cls.model_fields if key in options}, "game.options.")


def games_own(options: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if key not in Reading.model_fields}
