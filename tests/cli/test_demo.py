import os
import re
import socket

import pytest

from support.command import scrape, socrt, started
from support.mixer import save_mixer


def test_the_demo_ends_by_itself_with_a_lower_loss(tmp_path):
    done = socrt("demo", "--listen", "127.0.0.1:0", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert "opc.tcp://127.0.0.1:" in done.stdout
    assert " is now " in done.stdout
    peak, last = map(float, re.search(r"loss fell from (\S+) to (\S+)\.", done.stdout).groups())
    assert last < peak / 2
    assert not list(tmp_path.iterdir())


def test_the_live_view_keeps_markup_as_text(tmp_path):
    config = save_mixer(tmp_path, name="[red]mixer[/blue]")
    (tmp_path / "step.yaml").write_text("duration: 2 s")
    terminal = os.environ | {"TTY_COMPATIBLE": "1", "FORCE_COLOR": "1", "TERM": "xterm"}
    done = socrt("demo", config, "--listen", "127.0.0.1:0", env=terminal)
    assert (done.returncode, done.stderr) == (0, "")
    assert "[red]mixer[/blue]: auto, region main" in done.stdout


def test_the_demo_stays_when_told_and_never_dials_the_configs_plant(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as plc:
        config = save_mixer(tmp_path, plc.getsockname()[1])
        (tmp_path / "step.yaml").write_text("duration: 1 s")
        with started("demo", config, "--stay", "--listen", "127.0.0.1:0") as demo:
            port = demo.until(
                lambda: re.search(r"page is at http://127.0.0.1:(\d+)/", demo.output)
            )[1]
            demo.until(lambda: scrape(port).get("socrt_cycles_total", 0) >= 3)
            assert demo.stop() == 0
        plc.setblocking(False)
        with pytest.raises(BlockingIOError):
            plc.accept()
