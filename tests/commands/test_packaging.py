import os
import shlex
import shutil
import subprocess
import sys

import pytest
import typer
import yaml

from neupl.cli.commands import app
from tests.helpers import ROOT, SMALL, blocks, metrics


def run(*arguments, **options):
    done = subprocess.run(list(map(str, arguments)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_installed_from_a_wheel_or_a_git_url_it_trains_outside_the_checkout(tmp_path):
    source = tmp_path / "source"
    unwanted = shutil.ignore_patterns(".*", "__pycache__", "runs", "build", "docs", "site", "*.egg-info")
    shutil.copytree(ROOT, source, symlinks=True, ignore=unwanted)
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for arguments in (["init"], ["add", "."], ["commit", "-m", "test"]):
        run(*git, *arguments)
    run(
        sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source
    )  # the wheel, by way of the sdist
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--no-compile",
        "--target",
    ]
    run(*pip, tmp_path / "wheel", *tmp_path.glob("*.whl"))
    run(*pip, tmp_path / "git", f"git+{source.as_uri()}")
    wheel, cloned = (
        {path.relative_to(tmp_path / way) for path in (tmp_path / way / "neupl").rglob("*")}
        for way in ("wheel", "git")
    )
    assert wheel == cloned and not (tmp_path / "wheel/envs").exists()

    there = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(tmp_path / "wheel")}}
    assert str(tmp_path) in run(
        sys.executable, "-c", "import neupl.envs; print(neupl.envs.__file__)", **there
    )
    run(tmp_path / "wheel/bin/neupl", "train", "quick", *SMALL, **there)
    assert metrics(tmp_path / "runs/quick")[-1]["env_steps"] >= 5000
    run(tmp_path / "wheel/bin/neupl", "evaluate", "example", "--episodes", "10", **there)
    assert (tmp_path / "report/report.html").exists()


def test_the_roots_train_script_is_the_train_command():
    assert "--resume" in run(sys.executable, ROOT / "train.py", "--help")


def test_the_compose_file_publishes_on_loopback_only_and_ray_knows_its_flags():
    from ray.scripts.scripts import start

    services = yaml.safe_load((ROOT / "docker/compose.yaml").read_text())["services"]
    ports = [port for service in services.values() for port in service.get("ports", ())]
    assert len(ports) == 2 and all(port.startswith("127.0.0.1:") for port in ports)
    parsed = [
        start.make_context("start", shlex.split(services[name]["command"])[2:]).params
        for name in ("head", "worker")
    ]
    assert [(flags["head"], flags["block"]) for flags in parsed] == [(True, True), (False, True)]


def train_arguments(command):
    """As neupl's own parser reads them."""
    train = typer.main.get_command(app).commands["train"]
    return train.make_context("train", shlex.split(command.partition("neupl train")[2])).params


def test_the_slurm_script_goes_on_from_a_bucket():
    script = blocks("clusters.md", "sh")[-1]
    run("bash", "-n", input=script)
    given = train_arguments(script.replace("\\\n", ""))
    assert given["or_resume"] and given["out"].startswith("s3://") and given["address"] == "$head:6379"


def test_the_kuberay_job_has_room_for_what_its_command_asks():
    from neupl.settings.loading import load_config

    job = yaml.safe_load((ROOT / "docker/rayjob.yaml").read_text())
    given = train_arguments(job["spec"]["entrypoint"])
    assert given["or_resume"] and given["out"].startswith("s3://")
    asked = load_config(given["arguments"][0], given["arguments"][1:]).resources
    learner, runners = job["spec"]["rayClusterSpec"]["workerGroupSpecs"]
    limits = [
        group["template"]["spec"]["containers"][0]["resources"]["limits"] for group in (learner, runners)
    ]
    assert runners["replicas"] * int(limits[1]["cpu"]) >= asked.env_runners == 80
    assert int(limits[0]["nvidia.com/gpu"]) == pytest.approx(asked.learners * asked.gpus_per_learner)
    secret = job["spec"]["submitterPodTemplate"]["spec"]["containers"][0]["env"][1]["valueFrom"][
        "secretKeyRef"
    ]
    assert job["spec"]["rayClusterSpec"]["authOptions"] == {"mode": "token", "secretName": secret["name"]}
    assert secret["key"] == "auth_token"
