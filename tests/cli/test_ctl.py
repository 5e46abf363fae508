import json
import signal
import socket
from pathlib import Path

import pytest

from support.command import free_port, get, scrape, socrt, started
from support.mixer import adjustable, save_mixer


@pytest.fixture(autouse=True)
def _no_token_from_outside(monkeypatch):
    monkeypatch.delenv("SOCRT_TOKEN", raising=False)


def status(port):
    return json.loads(get(port, "/api/status")[1] or "{}")


def test_an_operator_commissions_reloads_and_outlasts_a_kill(tmp_path):
    plc, port, state = free_port(), free_port(), tmp_path / "state"
    config = save_mixer(tmp_path, plc, regions=adjustable())
    run = ("run", config, "--speed", 40, "--listen", f":{port}", "--state-dir", state)
    url = ("--url", f"127.0.0.1:{port}")

    def ctl(*arguments):
        return socrt("ctl", *url, *arguments, "--state-dir", state)

    def near(section, value):
        return any(abs((each["value"] or 0) - value) < 0.01 for each in status(port)[section])

    log = tmp_path / "writes.jsonl"
    with started("plant", config, "--speed", 40, "--write-log", log):
        with started(*run) as service:
            service.event("connected")
            refused = socrt("ctl", "mode", "auto", *url)
            assert (refused.returncode, "--token-file" in refused.stderr) == (1, True)
            assert ctl("mode", "manual").returncode == 0
            service.until(lambda: status(port)["mode"] == "manual")
            assert ctl("manual", "Q", 9).stdout == "Q is moving to 9\n"
            service.until(lambda: near("inputs", 9))
            refused = ctl("setpoint", "c", "-3")
            assert (refused.returncode, "45 to 55" in refused.stderr) == (2, True)
            assert ctl("mode", "auto").returncode == 0

            save_mixer(tmp_path, plc, regions=adjustable(loops={"c": {"gain": 50, "reset": 20}}))
            refused = ctl("reload")
            assert (refused.returncode, "unstable" in refused.stderr) == (2, True)
            save_mixer(tmp_path, plc, regions=adjustable(51))
            service.process.send_signal(signal.SIGHUP)
            service.until(lambda: scrape(port)["socrt_cv_setpoint", "c"] == 51)
            seen = scrape(port)
            assert seen["socrt_reloads_total", "refused"] == 1
            assert seen["socrt_reloads_total", "accepted"] == 1
            libraries = Path(f"/proc/{service.process.pid}/maps").read_text()
            assert ("/numpy/" in libraries, "/scipy/" in libraries) == (True, False)

            assert ctl("setpoint", "c", 52).returncode == 0
            service.until(lambda: near("cvs", 52) and near("inputs", 9))
            assert "45 to 55" in ctl("status").stdout
            assert (state / "token").read_text().strip() not in service.output
        before = len(log.read_text().splitlines())

        with started(*run) as service:
            service.until(lambda: status(port).get("scan", {}).get("count", 0) > 20)
            found = json.loads(ctl("status", "--json").stdout)
            assert service.stop() == 0
        assert (found["target"], found["region"]) == ("auto", "main")
        assert found["cvs"][0]["setpoint"] == 52
        records = map(json.loads, log.read_text().split("\n")[before:-1])
        written = [record["value"] for record in records if record["event"] == "write"]
        assert written
        assert written == pytest.approx([9] * len(written), abs=0.05)

        with started(*run, "--mode", "shadow") as service:
            found = service.until(lambda: status(port))
        assert (found["target"], found["changed_setpoints"][0]["value"]) == ("shadow", 52)


def test_ctl_explains_a_service_that_is_not_there():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        done = socrt("ctl", "status", "--url", f"127.0.0.1:{closed.getsockname()[1]}")
    assert (done.returncode, "is socrt running?" in done.stderr) == (1, True)
    assert socrt("ctl", "status", "--url", "http://:x").returncode == 2
