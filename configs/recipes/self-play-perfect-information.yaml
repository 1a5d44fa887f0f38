# Self-play where nothing is hidden, as in a board game.
appo.entropy_coeff: 0.2  # the trained player takes its likeliest action, so training may stay soft
appo.final_entropy_fraction: 0.6  # varied games teach more than sharp ones
appo.natural_coeff: 0.5  # rare actions would otherwise answer late
appo.vf_loss_coeff: 2  # judging positions is most of what there is to learn
appo.vtrace_lambda: 0.65  # a position's value says more than the rest of a noisy game
population.anywhere_share: 0.95  # self-play narrows to a few lines of play, and forgets the others
population.anywhere_frames: 48  # by then two cautious players have moved apart, and the rest teaches little
model.options.central_critic: if_it_fits_a_short_game  # it gives a value for every move at once
