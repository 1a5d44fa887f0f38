import numpy as np
import pytest
from ray.rllib.callbacks.callbacks import RLlibCallback

import neupl
from tests.helpers import SMALL, blocks, metrics, newest, python


class Episodic(RLlibCallback):
    def on_episode_end(self, **_): ...


def test_keys_and_callbacks_reach_rllib(shared_ray, tmp_path):
    heard = []

    class Spy(RLlibCallback):
        def on_train_result(self, *, algorithm, result, **_):
            heard.append(
                (algorithm.config.tau, algorithm.config.lr, result["num_env_steps_sampled_lifetime"])
            )

    settings = dict(entry.split("=") for entry in SMALL) | {"stop.minutes": None}
    run = neupl.train(
        "quick", settings | {"rllib": {"callbacks_class": Spy, "tau": 0.1, "lr": 0.01}}, out=tmp_path
    )
    assert heard == [(0.1, 0.01, line["env_steps"]) for line in metrics(run)]
    saved, name = newest(run), "critic_features.weight"
    assert not np.allclose(saved.trainer[f"target/{name}"], saved.weights[name])


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("rllib.lambda_=0.9", "rllib.lambda_ would have no effect"),
        ("rllib.use_kl_loss=true", "Set appo.magnet_coeff"),
        ("rllib.taus=1", "no key rllib.taus. Did you mean tau"),
        ("rllib.tau=2", "rllib.tau cannot be 2"),
        ("rllib.callbacks_class=tests.rllib.test_options:Episodic", "on_episode_end, which would never"),
        ("rllib.callbacks_class=pathlib.Path", "no subclass"),
        ("rllib.custom_resources_per_env_runner={licence: 1}", "1 licence for each"),
    ],
)
def test_what_would_be_ignored_is_refused_by_name(shared_ray, tmp_path, override, words):
    with pytest.raises(neupl.UserError, match=words):
        neupl.train("quick", [*SMALL, "resources.env_runners=1", override], out=tmp_path)
    assert not (tmp_path / "config.yaml").exists()


@pytest.mark.slow
def test_the_docs_sweep_stops_a_bad_trial_early(tmp_path, monkeypatch):
    monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")  # loopback only
    (script,) = blocks("rllib.md", "python")
    assert "[3e-3, 1e-7]" in script
    assert python(script, tmp_path).splitlines()[-1] == "best appo.lr: 0.003"
    good, bad = (metrics(tmp_path / f"runs/sweep/lr-{lr}")[-1]["env_steps"] for lr in (3e-3, 1e-7))
    assert bad < 0.8 * good
