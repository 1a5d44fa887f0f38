"""`rllib.KEY=VALUE`: the settings of APPOConfig that our path heeds, and a refusal for each of the others."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field
from ray.rllib.algorithms.appo import APPOConfig
from ray.rllib.callbacks.callbacks import RLlibCallback

from neupl.basics.errors import UserError, did_you_mean
from neupl.basics.settings import Settings
from neupl.basics.user_code import import_named

CALLED = ("on_algorithm_init", "on_train_result", "on_env_runners_recreated")
INSTEAD = {
    "target_network_update_freq": "appo.target_network_update_freq, which counts updates",
    "use_kl_loss": "appo.magnet_coeff",
    "kl_coeff": "appo.magnet_coeff",
    "model": "model.name and model.options",
    "env": "game.name",
    "env_config": "game.options",
}


class SupportedKeys(Settings):
    """Only those that are given reach APPOConfig."""

    callbacks_class: str | None = None
    tau: float = Field(1.0, gt=0, le=1)
    num_cpus_per_env_runner: float = Field(1, ge=0)
    custom_resources_per_env_runner: dict[str, float] = {}
    restart_failed_env_runners: bool = True
    max_num_env_runner_restarts: int = Field(1000, ge=0)
    env_runner_health_probe_timeout_s: float = Field(0.05, gt=0)
    env_runner_restore_timeout_s: float = Field(5, gt=0)
    local_gpu_idx: int = Field(0, ge=0)
    log_level: Literal["DEBUG", "INFO", "WARN", "WARNING", "ERROR", "CRITICAL"] = "CRITICAL"


def supported_rllib_keys(given: Mapping[str, Any]) -> dict[str, Any]:
    """The values for `APPOConfig.update_from_dict`."""
    supported = SupportedKeys.model_fields
    for key in (key for key in given if key not in supported):
        if key not in INSTEAD and not hasattr(APPOConfig(), key):
            raise UserError(f"APPOConfig has no key rllib.{key}. {did_you_mean(key, supported)}")
        cure = f"Set {INSTEAD[key]}" if key in INSTEAD else f"It heeds {', '.join(supported)}"
        raise UserError(f"rllib.{key} would have no effect: neupl's path does not read it. {cure}.")
    values = SupportedKeys.checked(given, "rllib.").model_dump(exclude_unset=True)
    if reference := values.pop("callbacks_class", None):
        values["callbacks_class"] = _callbacks(reference)
    return values


def _callbacks(reference: str) -> type:
    found = import_named(reference if ":" in reference else ":".join(reference.rsplit(".", 1)))
    if not isinstance(found, type) or not issubclass(found, RLlibCallback):
        raise UserError(f"rllib.callbacks_class: {reference} is no subclass of RLlib's RLlibCallback.")
    for hook in (hook for hook in dir(RLlibCallback) if hook.startswith("on_") and hook not in CALLED):
        if getattr(found, hook) is not getattr(RLlibCallback, hook):
            raise UserError(
                f"rllib.callbacks_class: {reference} has {hook}, which would never be called, since neupl "
                f"makes no episode objects and evaluates by itself. It calls {', '.join(CALLED)}."
            )
    return found
