"""The README's figure: exact exploitability against the number of agents, from finished studies.

python -m benchmarks.headline "Liar's Dice=dice,dice-self" Goofspiel=goofspiel --out docs/figures/large.png

Each folder holds a results.json.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from neupl.evaluation.intervals import mean_of_replicates
from neupl.evaluation.results import Results
from neupl.report.style import BLUE, GREEN, VERMILION, house_style, logarithmic

INKS = {"fp": BLUE, "afp": VERMILION, "self": GREEN}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", metavar="TITLE=FOLDER[,FOLDER]")
    parser.add_argument("--out", type=Path, required=True)
    given = parser.parse_args()
    with house_style():
        figure = Figure(figsize=(3.6 * len(given.studies), 3.3), layout="constrained")
        for axes, study in zip(
            figure.subplots(1, len(given.studies), squeeze=False)[0], given.studies, strict=True
        ):
            title, _, folders = study.partition("=")
            texts = (Path(folder, "results.json").read_text() for folder in folders.split(","))
            everyone = [run for text in texts for run in Results.model_validate_json(text).runs]
            for sampler, ink in INKS.items():
                if not (runs := [run for run in everyone if run.sampler == sampler]):
                    continue
                mean, _, ends = mean_of_replicates(np.array([run.exact_exploitability for run in runs]))
                if sampler == "self":
                    axes.axhline(mean[-1], color=ink, linestyle="--", label="self-play, at its end")
                    continue
                agents = np.arange(1, len(mean) + 1)
                axes.plot(agents, mean, color=ink, label=sampler.upper())
                axes.plot(
                    agents,
                    runs[0].exact_reference,
                    ":",
                    color=ink,
                    label=f"{sampler.upper()}, exact responses",
                )
                if ends is not None:
                    axes.fill_between(agents, *ends.clip(min=mean / 3), color=ink, alpha=0.2, linewidth=0)
            logarithmic(axes, "y")
            axes.set(title=title, xlabel="agents")
        figure.axes[0].set_ylabel("exploitability (lower is better)")
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
        figure.savefig(given.out, dpi=130)


if __name__ == "__main__":
    main()
