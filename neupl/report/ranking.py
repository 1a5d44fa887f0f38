"""A sweep's ranking, as a table and in words."""

from neupl.evaluation.groups import as_typed
from neupl.evaluation.results import Ranking, Standing


def ranking_table(ranking: Ranking) -> tuple[list[str], list[list[str]]]:
    """The header and the rows, for the page and the terminal."""
    header = ["rank", *ranking.keys, "mean", "90% interval", "behind the best", "interval", "clearly"]
    rows = [
        [str(rank), *value_cells(ranking, each), f"{each.mean:z.3g}", _interval(each.ci90_t)]
        + (
            [f"{each.behind:z.3g}", _interval(each.behind_ci), "yes" if each.clearly_behind else "no"]
            if rank > 1
            else [""] * 3
        )
        for rank, each in enumerate(ranking.standings, start=1)
    ]
    return header, rows


def value_cells(ranking: Ranking, standing: Standing) -> list[str]:
    """Empty for a key that the combination's sampler does not read."""
    return [as_typed(standing.values[key]) if key in standing.values else "" for key in ranking.keys]


def ranking_in_words(ranking: Ranking) -> str:
    best, *others = ranking.standings
    lead = f"By {ranking.measure}, {best.group} comes first, with {best.mean:z.3g}."
    if best.ci90_t is None:
        return f"{lead} One seed cannot rank the combinations: raise --replicates."
    clear = sum(each.clearly_behind for each in others)
    if clear == len(others):
        return f"{lead} It is clearly ahead of every other combination."
    if not clear:
        return f"{lead} But these {len(best.scores)} seeds do not tell it from any other combination."
    return f"{lead} It is clearly ahead of {clear} of the {len(others)} others, and not of the rest."


def _interval(ends: list[float] | None) -> str:
    return f"{ends[0]:z.3g} to {ends[1]:z.3g}" if ends else "none"
