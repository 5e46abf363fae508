"""Five open pages and one stalled client, against `socrt run` at a period of 50 ms.

Exits with 1 if a scan is skipped while they are open.
"""

import argparse
import json
import os
import socket
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from support.browser import browser_page
from support.command import free_port, get, scrape, started
from support.wide import wide_plant

PERIOD = 0.05
PAGES = 5


def stall(port):
    """A client that asks for far more than its socket holds, and never reads."""
    client = socket.socket()
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
    client.connect(("127.0.0.1", port))
    client.sendall(b"GET /static/plotly.min.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 5)
    return client


def watch(port, seconds, core):
    """The metrics before and after, and the number of status replies that each page had."""
    os.sched_setaffinity(0, {core})  # The browser stands for other machines.
    replies = [0] * PAGES
    with browser_page() as first:
        before = scrape(port)
        pages = [first, *(first.context.new_page() for _ in range(PAGES - 1))]
        with stall(port):
            for index, page in enumerate(pages):

                def count(reply, index=index):
                    replies[index] += reply.ok and reply.url.endswith("/api/status")

                page.on("response", count)
                page.goto(f"http://127.0.0.1:{port}/")
            first.wait_for_timeout(seconds * 1000)
            return before, scrape(port), replies


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30)
    seconds, port = parser.parse_args().seconds, free_port()
    *ours, browsers = sorted(os.sched_getaffinity(0))
    if not ours:
        sys.exit("this needs two cores")
    os.sched_setaffinity(0, ours)
    with tempfile.TemporaryDirectory() as folder, wide_plant(folder, 10, 4) as plant:
        config = Path(folder, "wide.yaml")
        config.write_text(json.dumps(plant.config(PERIOD)))
        with started("run", config, "--mode", "auto", "--listen", f"127.0.0.1:{port}") as service:
            service.until(lambda: get(port, "/readyz")[0] == 200)
            time.sleep(2)
            before, after, replies = watch(port, seconds, browsers)
    scans, overruns = (
        int(after[name] - before[name]) for name in ("socrt_cycles_total", "socrt_overruns_total")
    )
    print("| scans | overruns | status replies to each page |\n|---|---|---|")
    print(f"| {scans} | {overruns} | {min(replies)} to {max(replies)} |")
    if not min(replies):
        sys.exit("a page never got its status")
    sys.exit("a scan was skipped" if overruns else 0)


if __name__ == "__main__":
    main()
