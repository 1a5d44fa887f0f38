"""How to read each kind of figure. A caption speaks only of what its figure shows."""

from neupl.evaluation.results import Results

CAPTIONS = {
    "strength": "The learning policy's return as training went on. Above 0 against its own earlier "
    "snapshots means that it was still getting better.",
    "ranking": "The best combination is at the top. A dot is one seed; the diamond and its bar are their "
    "mean and its 90% t-interval.",
    "attempts": "Each line is one attempt to beat the frozen mixture, and ends where it was dropped. The "
    "higher the best one gets, the weaker the mixture.",
    "belief": "The belief is right when its likeliest opponent is the true one. A sharp prior starts with "
    "95% on the true opponent, and a wrong one with 95% on another. An episode that has ended counts with "
    "its last belief.",
    "priors": "The agent's return when it starts from each prior, with one standard error. The gap from "
    "uniform to sharp is what better watching could still gain.",
    "exact": "What a true best response would win against the last mixture, in training. Lower is better.",
    "payoffs": "Blue: the row's agent beats the column's. Blue below the diagonal means that later agents "
    "beat earlier ones.",
    "cross": "Blue: the row's agent beats the other run's. The value is what the best mixture of rows is "
    "sure to earn.",
    "graph": "Each agent trains against opponents drawn from its row. An empty row means the random player.",
    "learning": "Each agent's return in training. It can fall while its opponents improve.",
    "actions": "Rows that differ are styles that differ. Only moments with a choice count.",
    "inventory": "What each agent holds when a game ends. The nearer a corner, the purer its choice.",
}


def captions(results: Results) -> dict[str, str]:
    runs = results.runs
    replicated = any(len(group.runs) > 1 for group in results.groups)
    t_bands, z_bands = (f" Bands are 90% {kind}-intervals over replicates." * replicated for kind in "tZ")
    exploiters = any(search.found for run in runs for search in run.exploiter or ())
    responses, exact = (
        any(run.sampler != "self" for run in runs),
        any(run.exact_exploitability for run in runs),
    )
    references = any(all(run.exact_reference for run in results.runs_of(group)) for group in results.groups)
    bounds = any(None in (rung.lead_ci90 or ()) for run in runs if run.ladder for rung in run.ladder.rungs)
    dots = "A dot is one run, and the diamond is their mean." + " Its bar is the 90% t-interval." * replicated
    pairs = "A dot is one pair of runs, and the diamond is their mean."
    pairs += " Its bar is the 90% t-interval: one that crosses 0 does not tell the sides apart." * replicated
    return CAPTIONS | {
        "exact-chart": "What a true best response wins against each mixture. Lower is better."
        + " Dotted: the same method with exact best responses for agents." * references
        + t_bands,
        "within-chart": "What agent t + 1, which trained for it, wins against mixture t. Lower is better, "
        "but the true figure can only be higher." + " Rings: what an exploiter won." * exploiters + t_bands,
        "random-chart": "Higher is better."
        + " In self-play the agents are snapshots, from the first to the newest."
        * any(run.sampler == "self" for run in runs)
        + t_bands,
        "exploitability": f"Lower is better. {dots}"
        + " An exploiter's return is only a lower bound." * (not exact),
        "differences": f"Above 0, the first side is the more exploitable. {pairs}",
        "comparisons": "The value of the game between two runs' agents. Above 0 favours the first side. "
        + pairs,
        "worst-case": "The paper's figure. Higher is better."
        + " Solid: what mixture t earns against agent t + 1, which trained to beat it." * responses
        + " Dashed: what it earns against a true best response." * exact
        + " Hollow marks: against an exploiter." * exploiters
        + z_bands,
        "reference": "Lower is better. Dotted: what the method would give if every agent were an exact best "
        "response. What lies above that comes from imperfect learning." + z_bands,
        "ladder": "Further right is stronger, and fixed players are red. A lead of 400 means scoring ten "
        "times as much. Ratings count wins, whatever their size. Bars are 90% intervals."
        + " An arrow is a bound after a clean sweep, and points to where the rating lies."
        * bounds,
    }
