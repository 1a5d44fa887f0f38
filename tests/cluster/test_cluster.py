import json
import re
import socket
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import neupl
from benchmarks.faults import Drill
from benchmarks.learning import regrets
from benchmarks.mini_cluster import RAY, WORKERS, Command, MiniCluster, NoNamespaces, alive, family
from tests.helpers import ROOT, SMALL, metrics, wait_until
from tests.training.test_schedules import GAME, MATRIX

LOOPBACK = {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


@pytest.fixture(scope="module")
def cluster():
    try:
        with MiniCluster() as cluster:
            yield cluster
    except NoNamespaces as reason:
        pytest.skip(str(reason))


def test_a_users_game_trains_on_both_workers_resumes_as_a_job_and_is_evaluated(cluster):
    source = (ROOT / "tests/games/own.py").read_text().replace("from tests.helpers import Counting", "")
    (cluster.folder / "mine.py").write_text(source)
    run = cluster.folder / "run"
    settings = ["game.name=pettingzoo:mine:Duel", *SMALL, "resources.env_runners=3", "stop.env_steps=40000"]
    cluster.neupl("train", "quick", *settings, "--out", run, "--address", cluster.address).finish()
    runners = {(runner["node"], runner["seed"]) for line in metrics(run) for runner in line["runners"]}
    assert {node for node, _ in runners} == {cluster.ip(worker) for worker in WORKERS}
    assert len({seed for _, seed in runners}) == 3

    job = [
        sys.executable,
        "-m",
        "neupl",
        "train",
        "--resume",
        str(run),
        "resources.env_runners=1",
        "stop.env_steps=50000",
    ]
    dashboard = f"http://127.0.0.1:{cluster.dashboard_port}"
    Command(cluster, [RAY, "job", "submit", "--address", dashboard, "--", *job]).finish()
    (resumed,) = metrics(run)[-1]["runners"]
    assert resumed["node"] != cluster.ip(0) and resumed["seed"] not in {seed for _, seed in runners}

    cluster.neupl("evaluate", run, "--episodes", 10, "--out", "report").finish()
    assert json.loads((cluster.folder / "report/results.json").read_text())["runs"][0]["env_steps"] >= 50_000


def test_a_request_that_the_cluster_cannot_meet_says_what_is_asked_and_what_is_there(cluster):
    settings = ["resources.env_runners=80", "resources.wait_seconds=1", "--address", cluster.address]
    output = cluster.neupl("train", "quick", *settings).finish(status=2)
    assert re.search(r"asks for 80 CPUs .* of 4 CPUs.* Waiting up to 1 s", output)


def test_a_trial_runs_on_the_cluster_and_only_with_its_token(cluster, monkeypatch):
    trial = ["check", "paper-cluster", "--trial", "--address", cluster.address, "resources.env_runners=1"]
    output = cluster.neupl(*trial, "resources.learners=1").finish()
    assert "as a remote actor" in output and output.endswith("Nothing would stop it.\n")
    monkeypatch.setitem(cluster.environment, "RAY_AUTH_TOKEN", "another")
    assert "Set RAY_AUTH_TOKEN" in cluster.neupl(*trial).finish(status=2)


def test_a_study_trains_side_by_side_where_there_is_room(cluster):
    settings = [
        *SMALL,
        "resources.env_runners=1",
        "game.name=matrix:rps",
        "--replicates",
        1,
        "--episodes",
        10,
    ]
    output = cluster.neupl(
        "study", "quick", *settings, "--out", "study", "--address", cluster.address
    ).finish()
    assert "2 at a time" in output and (cluster.folder / "study/report.html").exists()


def test_training_survives_every_fault(cluster):
    survived = list(Drill(cluster, cut_seconds=6).go())
    assert len(survived) == 9, survived


def test_an_address_where_nothing_listens_is_told_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr("neupl.cluster.session._running", lambda: False)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("RAY_ADDRESS", f"127.0.0.1:{closed.getsockname()[1]}")
        with pytest.raises(neupl.UserError, match="No Ray cluster answers"):
            neupl.train("quick", out=tmp_path)


def listening_addresses():
    """Of this process and of its private Ray."""
    (reaper,) = (
        child
        for child in filter(alive, psutil.Process().children())
        if "orphans.py" in " ".join(child.cmdline())
    )
    private = [
        psutil.Process(),
        *(
            p
            for number in reaper.cmdline()[3:]
            if psutil.pid_exists(int(number))
            for p in family(psutil.Process(int(number)))
        ),
    ]
    return {
        c.laddr.ip for p in private if alive(p) for c in p.net_connections() if c.status == psutil.CONN_LISTEN
    }


def test_a_private_ray_listens_on_loopback_only(shared_ray):
    assert set() < listening_addresses() <= LOOPBACK


def test_a_private_rays_agent_logs_no_traceback(shared_ray):
    import ray

    log = Path(ray._private.worker.global_worker.node.get_logs_dir_path(), "dashboard_agent.log")
    wait_until(lambda: log.exists() and "Loaded" in log.read_text())
    time.sleep(2)
    assert "Traceback" not in log.read_text() and "EventAgent" not in log.read_text()


def test_a_private_ray_has_no_idle_process_and_takes_no_fixed_port(shared_ray):
    import ray

    node = ray._private.worker.global_worker.node
    assert set(node.all_processes) - {"reaper"} == {"gcs_server", "raylet"}
    assert node.dashboard_agent_listen_port == -1, "its agent serves nothing"


def test_two_learners_stay_in_step_and_learn(train, monkeypatch):
    from neupl.training.trainer import Trainer

    save, differences = Trainer._save, []

    def compare_then_save(trainer):
        first, second = trainer.algorithm.on_learners(lambda learner: learner.weights())
        differences.append(max(np.abs(first[name] - second[name]).max() for name in first))
        assert listening_addresses() <= LOOPBACK
        save(trainer)

    run = train(*MATRIX, "stop.env_steps=1")
    monkeypatch.setattr(Trainer, "_save", compare_then_save)
    overrides = [
        "resources.learners=2",
        "resources.env_runners=1",
        "stop.env_steps=150000",
        "checkpoint.every_seconds=1",
    ]
    neupl.train(overrides=overrides, resume=run)
    assert len(differences) > 2 and max(differences) == 0
    assert regrets(run, GAME).max() < 0.05
