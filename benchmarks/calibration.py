"""The exploiters' figure beside the exact one, against a weak, a middling and a strong mixture."""

import argparse
import sys
import tempfile
from pathlib import Path

import neupl
from neupl.cluster.session import ray_session
from neupl.evaluation.assess import assess
from neupl.experiment.trained import open_run
from neupl.settings.schema import Config, Resources
from neupl.workflows.exploit import exploit_runs

GAMES = {
    "kuhn": ("kuhn",),
    "leduc": ("kuhn", "game.name=openspiel:leduc_poker"),
    "liars_dice": ("kuhn", "game.name=openspiel:liars_dice", "game.options.dice_sides=4"),
    "gaussian": ("matrix", "game.name=matrix:gaussian:10x10"),
}
MIXTURES = {"weak": 1, "middling": 4, "strong": 11}  # of one AFP population


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--games", nargs="+", choices=GAMES, default=list(GAMES))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--train-steps", type=float, default=3e6)
    parser.add_argument("--exploit-steps", type=float, help="by default, the command's own")
    arguments, missed, quiet = parser.parse_args(), 0, neupl.Listener()
    budget = neupl.Exploit(env_steps=arguments.exploit_steps and int(arguments.exploit_steps))
    settings = [f"seed={arguments.seed}", "stop.minutes=null", f"stop.env_steps={arguments.train_steps}"]
    with ray_session(Config(resources=Resources(env_runners=1)), None, print):
        for game in arguments.games:
            with tempfile.TemporaryDirectory() as scratch:
                config, *overrides = GAMES[game]
                run = open_run(neupl.train(config, [*overrides, *settings], out=Path(scratch)))
                result = assess(run, 2000, arguments.seed, quiet)
                assert result.exact_exploitability
                (findings,) = exploit_runs(
                    [run], [result], budget, None, 1000, arguments.seed, None, quiet, [*MIXTURES.values()]
                )
                for strength, (found, *_) in zip(MIXTURES, findings, strict=True):
                    exact = result.exact_exploitability[found.t - 1]
                    met = found.mean >= min(0.9 * exact, exact - 0.02 * run.game.max_return)
                    missed += not met
                    print(
                        f"{game}, {strength}: exact {exact:.3f}, learned {found.mean:.3f} "
                        f"± {found.stderr:.3f} ({found.mean / exact:.0%}, {found.kind})",
                        "met" if met else "MISSED",
                        flush=True,
                    )
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
