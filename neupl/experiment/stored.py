"""Configs that an earlier release stored, and that lack the keys added since."""

from typing import Any

Sections = dict[str, dict[str, Any]]
# For the keys that each release after the first added, the values that mean "as it was before".
BEFORE_THEY_EXISTED: tuple[Sections, ...] = (
    {
        "population": {"random_share": 0.0, "anywhere_share": 0.0, "anywhere_frames": 0},
        "appo": {"floor_coeff": 0.0, "leniency": 0.0, "magnet_coeff": 0.0},
    },
    {
        "population": {"warm_softening": 0.0, "settle_in_order": False, "plays_best": False},
        "appo": {"exploration": 0.0, "early_softness": 0.0, "drift_coeff": 0.0, "natural_coeff": 0.0},
    },
)


def as_it_was(values: Any) -> Any:
    """A stored config's values, with the keys that it lacks. What is no config is left for its check."""
    for sections in BEFORE_THEY_EXISTED if isinstance(values, dict) else ():
        values = values | {
            section: added | values[section]
            for section, added in sections.items()
            if isinstance(values.get(section), dict)
        }
    model = values.get("model") if isinstance(values, dict) else None
    if (
        isinstance(model, dict)
        and "critic_width" in (model.get("options") or {})
        and ":" not in model.get("name", "")
    ):
        return values | {
            "model": model | {"options": {"central_critic": False, "grid": False, **model["options"]}}
        }
    return values


def lacks_later_settings(values: dict[str, Any]) -> bool:
    """Whether a whole config could be an earlier release's."""
    return all(added.items() <= values[section].items() for section, added in BEFORE_THEY_EXISTED[-1].items())
