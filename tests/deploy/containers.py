"""Docker for the tests and the benchmark: nothing is pulled, and all that is started is removed."""

import contextlib
import json
import os
import secrets
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
CONFINED = ("--read-only", "--cap-drop", "ALL", "--security-opt", "no-new-privileges")


def run(*command, **environment):
    done = subprocess.run(
        list(map(str, command)),
        cwd=ROOT,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done.stdout.strip()


def docker(*arguments):
    return run("docker", *arguments)


def docker_runs():
    try:
        return subprocess.run(["docker", "version"], capture_output=True).returncode == 0
    except OSError:
        return False


def inspect(name):
    return json.loads(docker("inspect", name))[0]


def logs(container):
    return subprocess.run(
        ["docker", "logs", container], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ).stdout


def log_records(container):
    return [json.loads(line) for line in logs(container).splitlines() if line.startswith("{")]


def unique_name():
    return f"ranweave-test-{secrets.token_hex(4)}"


@contextlib.contextmanager
def built_image():
    name = f"ranweave:{unique_name()}"
    run("deploy/image/build.sh", OFFLINE="1", RANWEAVE_IMAGE=name, PYTHON=sys.executable)
    try:
        yield name
    finally:
        docker("rmi", name)


@contextlib.contextmanager
def container(*arguments):
    """Made and not yet started. Names that Docker does not know are looked up nowhere else."""
    made = docker("create", "--pull", "never", "--dns", "127.0.0.1", *CONFINED, *arguments)
    try:
        yield made
    finally:
        docker("rm", "--force", "--volumes", made)


@contextlib.contextmanager
def private_network():
    name = unique_name()
    docker("network", "create", "--internal", name)
    try:
        yield name
    finally:
        docker("network", "rm", name)
