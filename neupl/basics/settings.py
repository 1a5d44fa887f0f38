"""Frozen, typed records of settings, and their mistakes in plain words."""

import difflib
from collections.abc import Iterator, Mapping
from typing import Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, ValidationInfo, field_validator

from neupl.basics.errors import UserError, did_you_mean


def none_if_auto(value: Any) -> Any:
    return None if isinstance(value, str) and value.lower() == "auto" else value


NoneIfAuto = BeforeValidator(none_if_auto)


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, protected_namespaces=())

    @field_validator("*", mode="before")
    @classmethod
    def _no_truth_value_as_number(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool) and "bool" not in str(cls.model_fields[str(info.field_name)].annotation):
            raise ValueError("it cannot be true or false")
        return value

    @classmethod
    def checked(cls, values: Mapping[str, Any], prefix: str = "") -> Self:
        """Build from a user's values. `prefix` is where they stand in the config, for messages."""
        try:
            return cls.model_validate(dict(values))
        except ValidationError as error:
            raise UserError(cls._explain(error.errors()[0], prefix)) from None

    @classmethod
    def dotted_keys(cls, prefix: str = "") -> Iterator[str]:
        for name, field in cls.model_fields.items():
            if isinstance(field.annotation, type) and issubclass(field.annotation, Settings):
                yield from field.annotation.dotted_keys(f"{prefix}{name}.")
            else:
                yield prefix + name

    @classmethod
    def _explain(cls, problem: Any, prefix: str) -> str:
        key = prefix + ".".join(str(part) for part in problem["loc"])
        value = problem["input"]
        if problem["type"] == "extra_forbidden":
            while isinstance(value, dict) and value:
                inner, value = next(iter(value.items()))
                key += f".{inner}"
            return f"Unknown key {key}. {_suggest(key, list(cls.dotted_keys(prefix)))}"
        if problem["type"] == "model_type":
            return f"{key} is a section, not a value. Set its keys, as in {key}.KEY=VALUE."
        reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if isinstance(value, dict) and problem["type"] == "value_error":
            return reason  # a rule about several keys, which names them itself
        return f"{key} cannot be {value!r:.60}: {reason}{'.' * (reason[-1] != '?')}"


def _suggest(key: str, known: list[str]) -> str:
    section, _, leaf = key.rpartition(".")
    siblings = {name.rpartition(".")[2]: name for name in known if name.rpartition(".")[0] == section}
    misplaced = [name for name in known if name.rpartition(".")[2] == leaf.lower()]
    misspelt = [siblings[name] for name in difflib.get_close_matches(leaf.lower(), siblings, cutoff=0.5)]
    if misplaced or misspelt and f"{section}.options" not in known:
        return f"Did you mean {(misplaced or misspelt)[0]}?"
    if f"{section}.options" in known and not difflib.get_close_matches(leaf, siblings, cutoff=0.7):
        return f"Did you mean {section}.options.{leaf}?"
    return did_you_mean(key, siblings.values() or known)
