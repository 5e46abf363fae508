"""Loading and compiling a config in a child process.

The service then never carries python-control, and a reload takes no time from a scan. This module
is both ends: the child sends the config and then the plan, or an error, as pickles down a pipe.
"""

import os
import pickle
import signal
import subprocess
import sys
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Self, cast

from socrt.cli.process import collect_seldom
from socrt.runtime.errors import SocrtError

if TYPE_CHECKING:
    from socrt.runtime.config.models import Config
    from socrt.runtime.law.plan import Plan

LONGEST_RELOAD = 600.0


class Compilation:
    """Starts at once. Ask for `config`, and then for `plan`; each waits for the child."""

    def __init__(self, name: str, *, low_priority: bool = False) -> None:
        # -P keeps the working directory's files from being imported.
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, name, "19" if low_priority else "0"],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=None if os.environ.get("SOCRT_DEBUG") else subprocess.DEVNULL,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def config(self) -> "Config":
        return cast("Config", self._receive())

    def plan(self) -> "Plan":
        return cast("Plan", self._receive())

    def kill(self) -> None:
        self._child.kill()

    def close(self) -> None:
        with self._child:
            self.kill()

    def _receive(self) -> Any:
        assert self._child.stdout is not None
        try:
            answer = pickle.load(self._child.stdout)
        except Exception as error:
            raise SocrtError(
                "the process that compiles the config gave no answer; try `socrt check`"
            ) from error
        if isinstance(answer, SocrtError):
            raise answer
        return answer


async def compile_anew(name: str) -> "Plan":
    """For a reload. Whatever goes wrong is a SocrtError."""
    import asyncio

    try:
        compilation = Compilation(name, low_priority=True)
    except OSError as error:
        raise SocrtError(f"cannot start a process to compile the config: {error}") from error

    def collect() -> "Plan":
        with compilation:
            compilation.config()
            return compilation.plan()

    try:
        return await asyncio.wait_for(asyncio.to_thread(collect), LONGEST_RELOAD)
    except TimeoutError:
        raise SocrtError(f"compiling took over {LONGEST_RELOAD:g} s; try `socrt check`") from None
    finally:
        compilation.kill()


def _answer(name: str, niceness: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl-C ends.
    collect_seldom()
    with suppress(AttributeError, OSError):
        os.nice(niceness)
    with open(os.dup(1), "wb") as pipe:
        os.dup2(2, 1)  # A user's simulator may print.

        def send(answer: object) -> None:
            pipe.write(pickle.dumps(answer))
            pipe.flush()

        try:
            from socrt.cli.examples import open_config
            from socrt.cli.prepare import prepare

            send(config := open_config(name))
            send(prepare(config))
        except SocrtError as error:
            send(error)
        except Exception as error:
            send(SocrtError(f"internal error: {error!r}; set SOCRT_DEBUG=1 to see where"))
            raise


if __name__ == "__main__":
    _answer(sys.argv[1], int(sys.argv[2]))
