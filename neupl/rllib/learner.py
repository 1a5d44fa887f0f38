"""RLlib's APPO learner, fed with arrays."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import ray
import torch
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.core.learner.training_data import TrainingData
from ray.rllib.core.rl_module.apis import TARGET_NETWORK_ACTION_DIST_INPUTS
from ray.rllib.utils.metrics import NUM_ENV_STEPS_TRAINED_LIFETIME
from torch import Tensor

from neupl.basics.arrays import Arrays, Float32Array, FloatArray
from neupl.basics.memory import reuse_freed_memory
from neupl.cluster.placement import Placement
from neupl.kernels import standing_in, with_second_thread
from neupl.learning.adam import Adam
from neupl.learning.loss import Coefficients, Outputs, Rows, lenient, losses
from neupl.learning.plan import TrainingPlan
from neupl.learning.samples import AGENTS, ENTROPY_COEFFS, LOSS_MASK, REWARDS
from neupl.models.base import arrays_of
from neupl.models.per_agent import slowed
from neupl.rllib.module import PopulationModule
from neupl.rllib.private import DirectAPPOLearner, seed_everything

FETCH_SECONDS = 10.0


class UpdateSettings(NamedTuple):
    """What the driver decides for an update."""

    updates: int  # made so far
    lr: FloatArray  # [agents], like the rest. What agents have in common learns at the highest
    entropy_coeffs: FloatArray
    leniency: FloatArray
    shares: FloatArray  # of the episodes; the rows of an agent that has none are left out


class Update(NamedTuple):
    losses: dict[str, float]  # empty when the batch was lost with its runner
    weights: Arrays | None  # from the first learner only


class PopulationLearner(DirectAPPOLearner):
    def build(self) -> None:
        self.plan: TrainingPlan = self.config.learner_config_dict["plan"]
        reuse_freed_memory()
        placement: Placement = self.config.learner_config_dict["placement"]
        torch.set_num_threads(placement.learner_threads)
        self._second_thread = ThreadPoolExecutor(1) if placement.second_thread else None
        appo = self.plan.config.appo
        # Copied after every update, the target network is the current one: skip its pass and the copy.
        self.target_is_current = appo.target_network_update_freq == appo.num_epochs == self.config.tau == 1
        self.losses: dict[str, Tensor] = {}
        seed_everything(self.plan.config.seed)
        super().build()

    @property
    def population(self) -> PopulationModule:
        return self.module[DEFAULT_MODULE_ID].unwrapped()

    def configure_optimizers_for_module(self, module_id: str, config: Any = None) -> None:
        self._parameters: list[Tensor] = list(self.population.network.parameters())
        self._weights = self.population.network.state_dict()  # which share the network's memory
        self.trained_parameters = [p for p in self._parameters if p.requires_grad]
        self.optimizer = Adam(self.trained_parameters, config.lr)
        self.register_optimizer(module_id=module_id, optimizer=self.optimizer, params=self.trained_parameters)

    def update(
        self, training_data: TrainingData, *, settings: UpdateSettings, return_state: bool = False, **_: Any
    ) -> Update:
        """One batch, `num_epochs` times, through RLlib's own update."""
        appo = self.plan.config.appo
        self.losses, highest = {}, float(settings.lr.max())
        self.optimizer.param_groups[0]["lr"] = highest
        self._paces = settings.lr / highest if settings.lr.min() < highest else None
        columns = self._join(_fetch(training_data), settings)
        for epoch in range(1, appo.num_epochs + 1):
            # RLlib times the target network by this count. It moves on once the batch is finished.
            trained = (settings.updates + epoch // appo.num_epochs) * appo.train_batch_size
            with standing_in(), with_second_thread(self._second_thread):
                self.update_on(columns, {NUM_ENV_STEPS_TRAINED_LIFETIME: trained})
        if self.losses and (magnet := self.population.magnet) is not None:
            with torch.no_grad():
                torch._foreach_lerp_([*magnet.parameters()], self._parameters, appo.magnet_rate)
        figures = {name: value.item() for name, value in self.losses.items()}
        return Update(figures, self.weights() if return_state else None)

    def compute_loss_for_module(self, *, module_id: str, config: Any, batch: Any, fwd_out: Any) -> Tensor:
        target_logits = None
        if not self.target_is_current:
            target_logits = self.population.forward_target(batch)[TARGET_NETWORK_ACTION_DIST_INPUTS]
        logits, values = fwd_out[Columns.ACTION_DIST_INPUTS], fwd_out[Columns.VF_PREDS]
        appo = self.plan.config.appo
        trailing = self.population.forward_magnet(batch) if appo.magnet_coeff else None
        outputs = Outputs(logits, values, target_logits, trailing)
        terms = losses(Rows.of(batch), outputs, Coefficients.of(appo))
        self.losses = {name: value.detach() for name, value in terms.items()}
        return terms["total_loss"]

    def postprocess_gradients(self, gradients_dict: dict) -> dict:
        limit = self.plan.config.appo.grad_clip
        gradients = [parameter.grad for parameter in self.trained_parameters if parameter.grad is not None]
        self.losses["grad_norm"] = norm = torch.stack(torch._foreach_norm(gradients)).norm()
        if (share := limit / (norm + 1e-6)) < 1:
            torch._foreach_mul_(gradients, share)
        return gradients_dict

    def apply_gradients(self, gradients_dict: dict) -> None:
        """RLlib would zero a gradient that is not finite and go on. Here the driver stops the run."""
        if self.losses["grad_norm"].isfinite():
            with slowed(self.population.network.agent_stacks(), self._paces):
                self.optimizer.step()

    def after_gradient_based_update(self, *, timesteps: dict) -> None:
        if not self.target_is_current:
            super().after_gradient_based_update(timesteps=timesteps)

    def weights(self) -> Arrays:
        return arrays_of(self._weights)

    def trainer_state(self) -> Arrays:
        """The target network, the magnet and the optimiser, on the CPU and under flat names."""
        module = self.population
        copies = module.copies() | ({"target": module.network} if self.target_is_current else {})
        tensors = {
            f"{copy}/{name}": value for copy in copies for name, value in copies[copy].state_dict().items()
        }
        for name, parameter in module.network.named_parameters():
            tensors |= {
                f"adam/{name}/{key}": value for key, value in self.optimizer.state.get(parameter, {}).items()
            }
        return arrays_of(tensors)

    def restore(self, weights: Arrays, trainer: Arrays, updates: int) -> None:
        module, appo = self.population, self.plan.config.appo
        module.network.load_state_dict(self._tensors(weights))
        for name, copy in module.copies().items():
            copy.load_state_dict(self._tensors(trainer, f"{name}/") or module.network.state_dict())
        self.optimizer.state.clear()
        for name, parameter in module.network.named_parameters():
            if moments := self._tensors(trainer, f"adam/{name}/"):
                self.optimizer.state[parameter] = moments
        self.set_last_target_update(
            (updates - updates % appo.target_network_update_freq) * appo.train_batch_size
        )

    def begin_agent(self, agent: int, source: int | None) -> None:
        """A warm start has a `source`. Adam's momentum would go on moving the agent that was just frozen."""
        self.optimizer.state.clear()
        if source:
            self.population.network.copy_agent(source, agent)
        self._reset_copies()

    def take_over(self, weights: Arrays) -> None:
        """`begin_agent`, for a learner that holds one agent at a time."""
        network, population = self.population.network, self.plan.config.population
        network.load_state_dict(self._tensors(weights))
        if population.warm_start and population.warm_softening:
            network.soften(population.warm_softening)
        else:
            self.optimizer.state.clear()
        self._reset_copies()

    def _reset_copies(self) -> None:
        for copy in self.population.copies().values():
            copy.load_state_dict(self.population.network.state_dict())

    def fit_inputs(self, vectors: Float32Array) -> None:
        for network in (self.population.network, *self.population.copies().values()):
            network.fit_inputs(vectors)

    def set_graph(self, graph: FloatArray) -> None:
        for network in (self.population.network, *self.population.copies().values()):
            network.graph[:, : graph.shape[1]] = torch.tensor(graph)  # the fixed players' columns stay 0

    def _tensors(self, arrays: Arrays, prefix: str = "") -> dict[str, Tensor]:
        return {
            name.removeprefix(prefix): torch.tensor(array, device=self.device)
            for name, array in arrays.items()
            if name.startswith(prefix)
        }

    def _join(self, samples: list[Arrays], settings: UpdateSettings) -> dict[str, Tensor]:
        if not samples:
            return {}
        columns = {key: _writable([sample[key] for sample in samples]) for key in samples[0]}
        if not settings.shares.all():
            columns[LOSS_MASK] &= settings.shares[columns[AGENTS] - 1] > 0
        if settings.leniency.any():
            columns[REWARDS] = lenient(columns[REWARDS], settings.leniency[columns[AGENTS] - 1])
        columns[ENTROPY_COEFFS] = settings.entropy_coeffs.astype(np.float32)[columns[AGENTS] - 1]
        if self.plan.has_roster:
            columns[AGENTS][:] = 1
        return {key: torch.as_tensor(array, device=self.device) for key, array in columns.items()}


def _writable(parts: list[np.ndarray]) -> np.ndarray:
    """Joined. What comes through Ray is read-only, which torch does not allow for."""
    return parts[0] if len(parts) == 1 and parts[0].flags.writeable else np.concatenate(parts)


def _fetch(data: TrainingData) -> list[Arrays]:
    """The samples' columns, less those that were lost with a runner or a node."""
    if data.episodes is not None:
        return data.episodes
    samples = []
    for reference in ray.wait(data.episodes_refs, num_returns=len(data.episodes_refs), timeout=FETCH_SECONDS)[
        0
    ]:
        try:
            samples.append(ray.get(reference, timeout=FETCH_SECONDS))
        except ray.exceptions.RayError:
            continue
    return samples
