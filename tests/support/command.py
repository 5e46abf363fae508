"""Run the installed `socrt` as a user would, and watch it from outside."""

import json
import socket
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from contextlib import contextmanager
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

SOCRT = str(Path(sys.executable).with_name("socrt"))
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def socrt(*arguments, cwd=None, env=None, timeout=180):
    """Run a command to its end. No command may ever show a traceback."""
    done = subprocess.run(
        [SOCRT, *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        cwd=cwd,
        env=env,
        timeout=timeout,
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert "internal error" not in done.stderr, done.stderr
    return done


class Running:
    """A command in the background."""

    def __init__(self, process, log):
        self.process = process
        self._log = log

    @property
    def output(self):
        return self._log.read_text(encoding="utf-8")

    def records(self):
        """The JSON log lines so far."""
        whole_lines = self.output.split("\n")[:-1]
        return [json.loads(line) for line in whole_lines if line.startswith("{")]

    def until(self, condition, timeout=90):
        """Wait for a true value of `condition`; fail with the command's output if none comes."""
        deadline = time.monotonic() + timeout
        while not (found := condition()):
            assert self.process.poll() is None, f"the command ended:\n{self.output}"
            assert time.monotonic() < deadline, f"still waiting after {timeout} s:\n{self.output}"
            time.sleep(0.05)
        return found

    def event(self, name):
        """Wait for the first log record of an event."""
        return self.until(lambda: next((r for r in self.records() if r["event"] == name), None))

    def stop(self):
        """Send SIGTERM, and return the exit status."""
        self.process.terminate()
        return self.process.wait(30)


@contextmanager
def started(*arguments, cwd=None):
    """Start a command, and make sure that it is gone afterwards."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "output")
        with log.open("wb") as sink:
            process = subprocess.Popen(
                [SOCRT, *map(str, arguments)], stdout=sink, stderr=sink, cwd=cwd
            )
        try:
            yield Running(process, log)
        finally:
            process.kill()
            process.wait()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def get(port, path):
    """The status and text of a page on loopback; (None, "") while nothing listens."""
    try:
        with _DIRECT.open(f"http://127.0.0.1:{port}{path}", timeout=30) as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()
    except OSError:
        return None, ""


def parse_metrics(text):
    """Samples by name, or by (name, label value) where there is a label."""
    return {
        (sample.name, *sample.labels.values()) if sample.labels else sample.name: sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


def scrape(port):
    """`parse_metrics` of a running service; empty while nothing listens."""
    return parse_metrics(get(port, "/metrics")[1])
