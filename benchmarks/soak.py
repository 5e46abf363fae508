"""Run `socrt run` over OPC UA for many scans and reconnects, and see what it holds on to.

Exits with 1 if, after the warm-up, its memory grew by 5 % or if its tasks, its sockets, its open
files or the server's sessions grew at all.
"""

import argparse
import asyncio
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from support.campaign.soak import growth, soak


async def run(given, folder):
    print("| scans | reconnects | memory | tasks | sockets | open files | server sessions |")
    print("|---|---|---|---|---|---|---|")
    stocks = []
    async for stock in soak(given.scans, given.reconnects, folder):
        stocks.append(stock)
        print(
            f"| {stock.scans:,} | {stock.reconnects} | {stock.memory / 2**20:.1f} MiB "
            f"| {stock.tasks} | {stock.sockets} | {stock.files} | {stock.sessions} |",
            flush=True,
        )
    return stocks


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scans", type=int, default=1_000_000)
    parser.add_argument("--reconnects", type=int, default=200)
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        first, *_, last = asyncio.run(run(parser.parse_args(), Path(folder)))
    print(f"\nmemory after the warm-up: {last.memory / first.memory - 1:+.2%}")
    print(f"{time.monotonic() - started:.0f} s in all")
    sys.exit("\n".join(growth(first, last)) or 0)


if __name__ == "__main__":
    main()
