"""Configs that an earlier release stored, and that lack the keys added since."""

from typing import Any

# The value of each such key that means "as it was then".
BEFORE_IT_EXISTED: dict[str, dict[str, Any]] = {
    "population": {"random_share": 0.0, "anywhere_share": 0.0, "anywhere_frames": 0},
    "appo": {"floor_coeff": 0.0, "leniency": 0.0, "magnet_coeff": 0.0},
}


def as_it_was(values: Any) -> Any:
    """A stored config's values, with the keys that it lacks. What is no config is left for its check."""
    if not isinstance(values, dict):
        return values
    return values | {
        section: added | values[section]
        for section, added in BEFORE_IT_EXISTED.items()
        if isinstance(values.get(section), dict)
    }


def lacks_later_settings(values: dict[str, Any]) -> bool:
    """Whether a whole config could be an earlier release's."""
    return all(added.items() <= values[section].items() for section, added in BEFORE_IT_EXISTED.items())
