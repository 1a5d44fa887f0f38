"""Running With Scissors, on Melting Pot (`meltingpot`) and as a compiled twin (`twin`).

Two players roam a walled grid and pick up rock, paper and scissors. When one tags the other, and both
have picked something up, the episode ends and pays 100 x the rock-paper-scissors payoff of their
inventories' ratios. A player sees 5x5 cells, and remembers 4 frames. The reference is Melting Pot's
substrate running_with_scissors_in_the_matrix__one_shot (Leibo et al.), as "Anticipatory Fictitious Play"
sets it up.
"""
