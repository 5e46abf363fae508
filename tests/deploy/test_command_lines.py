"""Each file's command line, run for real with its paths and its address moved."""

import json
import secrets
import shlex
import signal
import socket
import subprocess
import sys
import tempfile
from string import Template

import pytest

from support.command import free_port, get, scrape, socrt, started
from support.deployment import (
    COMPOSE,
    copy_reactor,
    dockerfile,
    image_command,
    kubernetes,
    load,
    unit,
)

SERVICES = load(COMPOSE)["services"]
(CONTAINER,) = kubernetes("Deployment")["spec"]["template"]["spec"]["containers"]


def moved(arguments, root, port):
    def move(argument):
        if argument == "0.0.0.0:9464":
            return f"127.0.0.1:{port}"
        return f"{root}{argument}" if argument.startswith("/") else argument

    return list(map(move, arguments))


def unit_arguments(listen):
    environment = {
        "SOCRT_LISTEN": listen,
        "STATE_DIRECTORY": f"/var/lib/{unit('StateDirectory')}",
        "CREDENTIALS_DIRECTORY": "/run/secrets/socrt",
    }
    words = shlex.split(unit("ExecStart"))[1:]
    return [Template(word).substitute(environment).replace("/%i", "") for word in words]


@pytest.fixture
def root(tmp_path):
    (tmp_path / "var/lib/socrt").mkdir(parents=True)
    token = tmp_path / "run/secrets/socrt/token"
    token.parent.mkdir(parents=True)
    token.write_text(secrets.token_hex(32) + "\n")
    token.chmod(0o440)  # As Kubernetes mounts it.
    plant_port = free_port()
    copy_reactor(tmp_path / "etc/socrt", plant_port)
    with started(*moved(SERVICES["plant"]["command"], tmp_path, None)):
        yield tmp_path


def test_the_containers_commands_reach_the_plant_in_shadow_and_pass_their_probes(root):
    assert image_command() == ["socrt", *SERVICES["socrt"]["command"]]
    _, *health_check = json.loads(dockerfile("HEALTHCHECK").partition(" CMD ")[2])
    for arguments in (SERVICES["socrt"]["command"], CONTAINER["args"]):
        port = free_port()
        check = [sys.executable, *(word.replace("9464", str(port)) for word in health_check)]
        with started(*moved(arguments, root, port)) as service:
            for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
                path = CONTAINER[probe]["httpGet"]["path"]
                service.until(lambda port=port, path=path: get(port, path)[0] == 200)
            assert scrape(port)["socrt_mode", "shadow"] == 1
            assert subprocess.run(check).returncode == 0
            assert service.stop() == 0
        assert subprocess.run(check, capture_output=True).returncode == 1


def test_the_units_command_notifies_feeds_the_watchdog_and_reloads(root, monkeypatch):
    port = free_port()
    with (
        tempfile.TemporaryDirectory() as short,  # A socket's path has at most 107 bytes.
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager,
    ):
        manager.bind(f"{short}/notify")
        manager.settimeout(90)
        monkeypatch.setenv("NOTIFY_SOCKET", f"{short}/notify")
        monkeypatch.setenv("WATCHDOG_USEC", "2000000")

        def wait_for(word):
            while word not in manager.recv(4096).split():
                pass

        with started(*moved(unit_arguments(f"127.0.0.1:{port}"), root, port)) as service:
            wait_for(b"READY=1")
            wait_for(b"WATCHDOG=1")
            service.process.send_signal(signal.Signals["SIG" + unit("ExecReload").split()[1][1:]])
            service.until(lambda: scrape(port).get(("socrt_reloads_total", "accepted")))
            service.process.terminate()
            wait_for(b"STOPPING=1")
            assert service.process.wait(30) == 0


def test_an_instance_with_no_port_says_so_and_is_not_restarted(root):
    done = socrt(*moved(unit_arguments(""), root, None))
    assert "--listen" in done.stderr
    assert str(done.returncode) in unit("RestartPreventExitStatus").split()
