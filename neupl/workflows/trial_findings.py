"""A trial's measurements in words, by topic."""

from neupl.settings.schema import Config
from neupl.training.trial import Trial

GB = 2**30


def trial_findings(trial: Trial, config: Config) -> dict[str, str]:
    found, runners = trial.differences, f"{trial.runners} runner(s)" if trial.runners else "no runner"
    where = "as a remote actor" if config.resources.learners else "in the driver"
    return {
        "learner": f"on {trial.learner.device}, {where}",
        "agreement": f"the loss differs by {found.loss:.1e} and the gradient by {found.gradient:.1e} of its "
        f"size from plain torch's on a CPU; up to {found.tolerance:g} is accepted",
        "updates": f"{trial.updates_a_second:.3g} a second with {runners}, which is "
        f"{trial.updates_a_second * trial.frames_an_update:,.0f} frames a second",
        "memory used": _memory(trial, config),
        "runners": f"{trial.runners_needed} would keep the learner busy, since a batch takes "
        f"{1000 * trial.batch_seconds:,.0f} ms to play and {1000 * trial.update_seconds:,.0f} ms to learn",
        "budget": _budget(trial, config),
    }


def _memory(trial: Trial, config: Config) -> str:
    parts = [f"{trial.driver_bytes / GB:.1f} GB in the driver"]
    if config.resources.learners:
        parts.append(f"{trial.learner.process_bytes / GB:.1f} GB in each learner")
    if trial.runners:
        parts.append(f"{trial.runner_bytes / GB:.1f} GB in each runner")
    if gpu := trial.learner.gpu_bytes:
        parts.append(f"{gpu[0] / GB:.1f} of the GPU's {gpu[1] / GB:.0f} GB")
    return ", ".join(parts)


def _budget(trial: Trial, config: Config) -> str:
    population, minutes = config.population, config.stop.minutes
    limits = (config.stop.env_steps, population.size * (population.steps_per_agent or 0))
    frames, pace = min(filter(None, limits), default=0), trial.updates_a_second * trial.frames_an_update
    if minutes and (not frames or 60 * minutes * pace < frames):
        seconds = 60 * minutes
        return f"stop.minutes ends the run after {duration(seconds)}, at about {seconds * pace:,.0f} frames"
    if not frames:
        return "none is set, so the run goes on until it is stopped"
    text = f"{frames:,} frames take about {duration(frames / pace)} at this pace"
    if trial.runners_needed > trial.runners:
        seconds = frames / trial.frames_an_update * trial.update_seconds
        text += f", and at least {duration(seconds)} with {trial.runners_needed} runner(s)"
    return text


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.0f} s"
