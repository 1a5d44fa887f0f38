# Self-play in a short game with hidden information, without the centralised critic.
appo.entropy_coeff: 0.12  # with the magnet, it makes self-play settle
appo.final_entropy_fraction: 0.5  # the player must stay mixed to be hard to exploit
appo.magnet_coeff: 0.7  # the pull toward trailing weights keeps self-play from circling
appo.floor_coeff: 0.002  # an action that was given up can come back when the opponents change
population.anywhere_share: 0.95  # self-play narrows to a few lines of play, and forgets the others
population.anywhere_frames: 48  # by then two cautious players have moved apart, and the rest teaches little
model.options.central_critic: false  # the game has too many actions or too large an observation for it
