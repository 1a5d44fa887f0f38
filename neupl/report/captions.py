"""How to read each kind of figure."""

CAPTIONS = {
    "exact-chart": "What a true best response wins against each mixture. Lower is better. Dotted: the same "
    "graph with exact best responses for agents. Bands are 90% t-intervals over replicates.",
    "within-chart": "What agent t + 1, which trained for it, wins against mixture t. Lower is better, but "
    "the truth can only be higher, as any exploiters show. Bands are 90% t-intervals over replicates.",
    "random-chart": "Higher is better. In self-play the agents are snapshots, in the order of their taking.",
    "strength": "Self-play's newest weights, as they were trained. Above 0 against the run's own snapshots "
    "means that it is still getting better.",
    "exploitability": "Lower is better. A dot is one run; the diamond and its bar are their mean and its 90% "
    "t-interval. An exploiter's return is only a lower bound.",
    "comparisons": "Above 0 favours the first side. A dot is the value of the game between two runs' agents; "
    "a bar that crosses 0 means that these pairs do not tell the sides apart.",
    "worst-case": "The paper's figure. Higher is better. Solid: what mixture t earns against agent t + 1, "
    "which trained to beat it, so the truth can only be lower. Dashed, where known: that truth. "
    "Hollow marks: against an exploiter. Bands are 90% Z-intervals over replicates.",
    "reference": "Lower is better. Dotted: what the same graph would give if every agent were an exact best "
    "response, which is the method's share. What lies above is the learner's. Slightly soft responses can "
    "do better than exact ones. Bands are 90% Z-intervals over replicates.",
    "ladder": "Further right is stronger. A lead of 400 means scoring ten times as much, and bars are 90% "
    "intervals. After a clean sweep the games give only a bound: the rating lies where the arrow points. "
    "Fixed players are red.",
    "attempts": "Each line is one attempt to beat the frozen mixture, and ends where it was dropped. The "
    "higher the best one gets, the weaker the mixture.",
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
