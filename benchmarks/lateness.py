"""How late `socrt run` starts its scans while it is polled, beside a bare clock_nanosleep loop.

Exits with 1 if its median or its 99th percentile is over twice that of the bare loop.
"""

import argparse
import asyncio
import ctypes
import json
import multiprocessing
import os
import random
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from support.command import free_port, get, scrape
from support.wide import wide_plant

PERIOD = 0.01
POLL = 0.1
ALLOWED = 2
AHEAD = 0.002
"""The bare loop is due this long before each scan, so it does not queue behind the scan's work."""
PATIENCE = 10
TIMER_ABSTIME = 1


def service(arguments, portable, pipe, log):
    """`socrt run`. It sends its first deadline, and at its end the start of each read."""
    os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT), 2)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # The command does this before it imports numpy.
    from socrt.adapters.opcua.client import OpcUaPlant
    from socrt.cli.main import main
    from socrt.runtime.service import sleep, timer

    reads, read, wait = [], OpcUaPlant.read, timer.Timer.wait

    def timed_read(plant):
        reads.append(time.perf_counter())
        return read(plant)

    async def first_wait(self):
        timer.Timer.wait = wait
        tick = await wait(self)
        pipe.send(self.start)
        return tick

    def no_timerfd():
        raise OSError

    OpcUaPlant.read, timer.Timer.wait = timed_read, first_wait
    if portable:
        sleep._TimerFd = no_timerfd
    sys.argv[1:] = map(str, arguments)
    try:
        main()
    finally:
        pipe.send(reads)


def bare(deadlines):
    """The times at which a loop that does nothing else wakes. perf_counter is CLOCK_MONOTONIC."""
    sleep_until, wakes = ctypes.CDLL(None).clock_nanosleep, []
    for deadline in deadlines:
        until = (ctypes.c_long * 2)(*divmod(int(deadline * 1e9) + 1, 10**9))
        sleep_until(time.CLOCK_MONOTONIC, TIMER_ABSTIME, until, None)
        wakes.append(time.perf_counter())
    return wakes


async def poll(port, paths, begin, end):
    """Ask for each path once in every tenth of a second, at a random moment. The replies' times."""
    import aiohttp

    replies = []

    async def client(path, chance):
        async with aiohttp.ClientSession(raise_for_status=True) as session:
            for index in range(round((end - begin) / POLL)):
                await asyncio.sleep(begin + (index + chance.random()) * POLL - time.perf_counter())
                asked = time.perf_counter()
                async with session.get(f"http://127.0.0.1:{port}{path}") as reply:
                    await reply.read()
                replies.append(time.perf_counter() - asked)

    await asyncio.gather(*(client(path, random.Random(seed)) for seed, path in enumerate(paths)))
    return replies


def measure(given, folder, plant):
    """The deadlines and starts of each loop, the replies' times, and the service's overruns."""
    config, port = folder / "wide.yaml", free_port()
    config.write_text(json.dumps(plant.config(PERIOD)))
    arguments = ["run", config, "--mode", "auto", "--listen", f"127.0.0.1:{port}"]
    spawn = multiprocessing.get_context("spawn")
    results, pipe = spawn.Pipe(duplex=False)
    log = folder / "log"
    process = spawn.Process(target=service, args=(arguments, given.portable, pipe, log))
    with ProcessPoolExecutor(1, spawn) as pool:
        pool.submit(bare, []).result()
        process.start()
        pipe.close()
        try:
            start = results.recv()
            given_up = time.monotonic() + PATIENCE
            while get(port, "/readyz")[0] != 200:
                if time.monotonic() > given_up:
                    sys.exit(f"the service did not get ready:\n{log.read_text()}")
                time.sleep(POLL)
            first = round((time.perf_counter() + 2 - start) / PERIOD)
            due = [start + (first + k) * PERIOD for k in range(round(given.seconds / PERIOD))]
            bare_due = [deadline - AHEAD for deadline in due]
            wakes = pool.submit(bare, bare_due)
            paths = ["/metrics", *["/api/status"] * given.clients]
            before = scrape(port)
            replies = asyncio.run(poll(port, paths, due[0] - 1, due[-1] + POLL))
            after = scrape(port)
            if not after["socrt_mode", "auto"]:
                sys.exit(f"the service was not in auto:\n{log.read_text()}")
            overruns = int(after["socrt_overruns_total"] - before["socrt_overruns_total"])
            process.terminate()
            return (due, results.recv()), (bare_due, wakes.result()), replies, overruns
        except EOFError:
            sys.exit(f"the service ended:\n{log.read_text()}")
        finally:
            process.kill()
            process.join()


def figures(deadlines, starts):
    """Median, p99, worst and skipped. A skipped scan is late by the time to the next start."""
    import numpy as np

    late = np.array(starts)[np.searchsorted(starts, deadlines)] - deadlines
    return *np.percentile(late, [50, 99, 100]), int((late >= PERIOD).sum())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=40)
    parser.add_argument("--clients", type=int, default=1, help="how many poll /api/status")
    parser.add_argument("--portable", action="store_true", help="as on a system with no timerfd")
    given = parser.parse_args()
    if sys.platform != "linux":
        sys.exit("the bare loop needs Linux")
    with tempfile.TemporaryDirectory() as folder, wide_plant(folder, 10, 4) as plant:
        scans, wakes, replies, overruns = measure(given, Path(folder), plant)
    ours, floor = figures(*scans), figures(*wakes)
    ratios = {"median": ours[0] / floor[0], "p99": ours[1] / floor[1]}
    print("| lateness | median | p99 | worst | skipped |\n|---|---|---|---|---|")
    for name, (*times, skipped) in (("socrt run", ours), ("bare loop", floor)):
        print(f"| {name} | {' | '.join(f'{1e3 * t:.3f} ms' for t in times)} | {skipped} |")
    print(f"| ratio, at most {ALLOWED} | {ratios['median']:.2f} | {ratios['p99']:.2f} | | |")
    print(
        f"\n{len(scans[0])} deadlines; {overruns} overruns; {len(replies)} replies, in "
        f"{1e3 * sum(replies) / len(replies):.1f} ms on average; load {os.getloadavg()[0]:.1f}"
    )
    missed = [name for name, ratio in ratios.items() if ratio > ALLOWED]
    sys.exit(
        "\n".join(f"the {name} is over {ALLOWED} times the bare loop's" for name in missed) or 0
    )


if __name__ == "__main__":
    main()
