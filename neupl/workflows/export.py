"""`neupl.export`: all of a run's agents as one ONNX model."""

import io
import json
import warnings
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from neupl.basics.errors import UserError
from neupl.basics.files import make_folder, replace_bytes
from neupl.basics.listener import Listener
from neupl.experiment.run_folder import find_run

if TYPE_CHECKING:
    from neupl.basics.arrays import Arrays
    from neupl.experiment.trained import TrainedRun

FORMAT_VERSION, OPSET = 1, 17
AGENT, OUTPUTS = "agent", ("probabilities", "next_memory")
TRIED_FRAMES, TOLERANCE = 7, 1e-3


def export(run: str | Path, *, out: str | Path, listener: Listener | None = None) -> Path:
    """The file is written only once onnxruntime has given the run's own probabilities from it."""
    listener, file, path = listener or Listener(), Path(out).expanduser(), find_run(run)
    if file.suffix.lower() != ".onnx" or file.is_dir():
        raise UserError(f"--out must be a file whose name ends in .onnx, not {file}.")
    if not (find_spec("onnx") and find_spec("onnxruntime")):
        raise UserError("ONNX is not installed. In neupl's folder, run: pip install '.[onnx]'")
    from neupl.experiment.trained import open_run

    trained = open_run(path, listener.notice)
    inputs = _some_inputs(trained)
    try:
        model = _model(trained, {name: array[:3] for name, array in inputs.items()})
        difference = _largest_difference(model, trained, inputs)
    except Exception as error:  # from a user's network, in one of three libraries
        raise UserError(f"{trained.config.model.name} cannot be exported: {error!s:.400}") from None
    if not difference <= TOLERANCE:
        raise UserError(
            f"{trained.config.model.name} cannot be exported: the model's probabilities are off by "
            f"{difference:.2g}. A network must not branch on its inputs, or use len() for the batch's size."
        )
    make_folder(file.parent)
    replace_bytes(file, model)
    listener.notice(f"Wrote {file}: agents 1 to {trained.size}, with the inputs {', '.join(inputs)}.")
    return file


def _some_inputs(run: "TrainedRun") -> "Arrays":
    """From random play, in the order that `ExportedPolicy` takes them."""
    import numpy as np

    from neupl.envs.batched import MASK, MEMORY
    from neupl.envs.probe import random_actions
    from neupl.population.policies import memory_size

    rng, frames = np.random.default_rng(0), []
    with closing(run.make_game(1, 0)) as game:
        game.reset()
        for _ in range(TRIED_FRAMES):
            agents = rng.integers(1, run.size + 1, size=(1, 2))
            arrays = {MASK: game.masks, AGENT: agents, **game.observations}
            if size := memory_size(run.policy):
                arrays[MEMORY] = rng.uniform(-1, 1, (1, 2, size)).astype(np.float32)
            frames.append({name: array[0].copy() for name, array in arrays.items()})
            game.step(random_actions(game.masks, rng))
    return {name: np.concatenate([frame[name] for frame in frames]) for name in frames[0]}


def _model(run: "TrainedRun", inputs: "Arrays") -> bytes:
    import onnx
    import torch

    from neupl.experiment.trained import network_of
    from neupl.models.exported import ExportedPolicy

    traced, network = io.BytesIO(), network_of(run.checkpoint)
    outputs = OUTPUTS[: 1 + bool(network.memory)]
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            ExportedPolicy(network),
            tuple(map(torch.from_numpy, inputs.values())),
            traced,  # type: ignore[arg-type]
            input_names=list(inputs),
            output_names=list(outputs),
            dynamic_axes={name: {0: "batch"} for name in (*inputs, *outputs)},
            opset_version=OPSET,
            dynamo=False,  # the newer exporter needs one more library, and takes many times as long
        )
    model = onnx.load_from_string(traced.getvalue())
    facts = {
        "format_version": FORMAT_VERSION,
        "last_mixture": run.mixtures[-1].tolist(),
        "actions": run.game.actions,
        "game": run.config.game.model_dump(mode="json"),
    }
    with closing(run.make_game(1, 0)) as game:
        facts |= {"parts": parts} if (parts := game.action_parts()) else {}
    facts |= {"plays_best": True} if network.plays_best else {}
    onnx.helper.set_model_props(model, {key: json.dumps(value) for key, value in facts.items()})
    return model.SerializeToString()


def _largest_difference(model: bytes, run: "TrainedRun", inputs: "Arrays") -> float:
    import numpy as np
    import onnxruntime

    from neupl.envs.batched import MASK, MEMORY
    from neupl.population.acting import Seats

    session = onnxruntime.InferenceSession(model, providers=["CPUExecutionProvider"])
    theirs = session.run(None, {entry.name: inputs[entry.name] for entry in session.get_inputs()})
    seen = {name: array for name, array in inputs.items() if name not in (MASK, AGENT, MEMORY)}
    seats = Seats(run.policy, len(inputs[MASK]))
    seats.state[:] = inputs.get(MEMORY, 0)
    ours = seats.chances(seen, inputs[MASK], inputs[AGENT]), seats.state
    return float(np.max([abs(one - other).max() for one, other in zip(theirs, ours, strict=False)]))
