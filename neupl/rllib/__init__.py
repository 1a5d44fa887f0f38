"""The subclasses of RLlib's APPO, EnvRunner, Learner and RLModule."""

import neupl.cluster  # noqa: F401 (Ray's environment comes before Ray)
