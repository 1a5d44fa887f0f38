"""A critic that sees both seats: what it is told, what its gradient is, and that no player sees it."""

import numpy as np
import onnxruntime
import pytest
import torch

import neupl
from neupl.envs import make_batched
from neupl.experiment.trained import open_run
from neupl.learning.loss import Coefficients, Outputs, Rows, appo_loss
from neupl.learning.rollout import Rollout
from neupl.population.acting import Seats
from neupl.population.matchmaking import Matchmaker
from neupl.population.wrapper import PopulationEnv
from neupl.settings.loading import load_config
from neupl.settings.schema import Appo
from neupl.workflows.planning import new_plan
from tests.helpers import Counting, constant_policy

PAYOFFS, LOGITS = torch.tensor([1.0, -2, 3]), torch.tensor([2.0, 1, -3])
CARDS = slice(2, 5)  # in Kuhn poker's vector


def gradient(values, **settings):
    """By the logits, exactly in expectation: each action is played once, and weighted by its probability."""
    logits, ones = LOGITS.clone().requires_grad_(), torch.ones(3)
    logs = LOGITS.log_softmax(0)
    rows = Rows(
        torch.ones(3, 3).bool(),
        ones.bool(),
        torch.arange(3),
        logs,
        3 * logs.exp(),
        0 * ones,
        PAYOFFS,
        0 * ones,
    )
    appo = Appo(rollout_fragment_length=3, normalize_advantages=False, floor_coeff=0, **settings)
    appo_loss(rows, Outputs(logits.expand(3, 3), values.expand(3, 3)), Coefficients.of(appo))[0].backward()
    return logits.grad


@pytest.mark.parametrize("values", [PAYOFFS, torch.zeros(3), torch.tensor([-9.0, 4, 0])])
def test_however_wrong_the_critic_is_the_gradient_is_the_true_one(values):
    chances = LOGITS.softmax(0)
    torch.testing.assert_close(gradient(values), -chances * (PAYOFFS - chances @ PAYOFFS))


def test_the_natural_term_moves_a_rare_action_by_its_whole_advantage():
    extra = gradient(PAYOFFS, natural_coeff=3) - gradient(PAYOFFS)
    torch.testing.assert_close(extra, PAYOFFS.mean() - PAYOFFS)


def test_it_is_told_the_other_seats_card_and_move():
    game, rng = make_batched("openspiel:kuhn_poker", 32), np.random.default_rng(0)

    def bet_with_the_king(seen, agents):
        return np.where(seen["observation"][:, CARDS][:, 2:] == [0, 1], 50, 0).astype(np.float32)

    env = PopulationEnv(game, Matchmaker(np.ones((1, 1))), bet_with_the_king, rng, self_play=True)
    columns = Rollout(env, 1, 2000, 8, 1, 1, True, central=True).sample().columns
    own, other, moves = (columns[key] for key in ("observation", "other_observation", "other_move"))
    told = moves > 0
    assert np.array_equal(told, own[:, 5:-2].any(axis=1)), "the other has moved once there is a history"
    assert not (own[told, CARDS] * other[told, CARDS]).any(), "no card is dealt twice"
    assert np.array_equal(moves[told] == 2, other[told, CARDS][:, 2] == 1)


@pytest.mark.parametrize("game", ["openspiel:kuhn_poker", "pettingzoo:tests.games.quirks:Suits"])
def test_a_hidden_card_changes_no_probability_of_any_player(train, tmp_path, game):
    path = train(f"game.name={game}", "resources.games_per_runner=64", config="leduc")
    run, player = open_run(path), neupl.load(path).agent(3)
    assert run.config.model.options["central_critic"]
    batch = run.make_game(200, 0)
    batch.reset()
    vectors, players = batch.observations["observation"], np.full((200, 2), 3)
    played = []
    for _ in range(2):
        chosen = Seats(run.policy, players.size).choose(batch, players, np.random.default_rng(0))
        played.append(np.array(chosen)[:, :, 0])
        vectors[:, 1] = np.random.default_rng(1).random(vectors[:, 1].shape)
    assert np.array_equal(*played)
    session = onnxruntime.InferenceSession(neupl.export(path, out=tmp_path / "model.onnx"))
    own = {"observation": vectors[:, 0], "action_mask": batch.masks[:, 0]}
    assert {entry.name for entry in session.get_inputs()} == {*own, "agent"}
    (exported,) = session.run(None, own | {"agent": players[:, 0]})
    np.testing.assert_allclose(exported, player.probabilities(own), atol=1e-5)
    np.testing.assert_allclose(
        np.log(exported[np.arange(200), played[0][0].astype(int)]), played[0][1], atol=1e-4
    )


@pytest.mark.parametrize(
    ("config", "central"),
    [("leduc", True), ("quick", True), ("rws", False), ("kuhn", False), ("paper-network", None)],
)
def test_it_is_on_where_it_pays(config, central):
    assert new_plan(load_config(config)).config.model.options.get("central_critic") is central


def test_after_a_time_limit_it_is_asked_only_about_a_situation_that_it_trains_on():
    game = Counting(4, length=3, forced=(3,), truncate=True)  # what it shows at the end has one legal move
    env = PopulationEnv(game, Matchmaker(np.zeros((1, 1))), constant_policy([1], 3), np.random.default_rng(0))
    columns = Rollout(env, 1, 60, 2, 0.9, 1.0, True, central=True).sample().columns
    ends = np.flatnonzero((columns["observation"][:-1, 1] == 2) & columns["loss_mask"][:-1])
    assert len(ends) >= 12 and not columns["loss_mask"][ends + 1].any() and columns["discounts"][ends].all()
    for key in ("observation", "action_mask", "other_observation", "other_move"):
        np.testing.assert_array_equal(columns[key][ends + 1], columns[key][ends])
