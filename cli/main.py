"""The commands and their options. Each imports what it needs only when it runs."""

import io
import math
import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from socrt.cli.ctl import TargetMode, TokenFile, ctl
from socrt.cli.recording_commands import Record, RecordLimit, destination, export, replay
from socrt.runtime.errors import InputError, SocrtError
from socrt.runtime.text import printable

DEFAULT_LISTEN = "127.0.0.1:9464"

app = typer.Typer(
    help="Hold self-optimizing controlled variables, c = Hy, on a process plant.",
    epilog="New here? Try `socrt demo`, then `socrt init`.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class LogFormat(StrEnum):
    AUTO = "auto"
    JSON = "json"
    TEXT = "text"


def _seconds(text: str) -> float:
    from socrt.runtime.config.fields import parse_duration

    try:
        seconds = float(parse_duration(text))
    except ValueError as error:
        raise typer.BadParameter(printable(str(error))) from None
    if not 0 < seconds < math.inf:
        raise typer.BadParameter("write a finite duration above zero, such as 90s or 20min")
    return seconds


def _speed(value: float) -> float:
    if not 1e-3 <= value <= 1e6:
        raise typer.BadParameter("write a factor from 0.001 to 1000000")
    return value


def _one_pace(lockstep: bool, speed: float) -> None:
    if lockstep and speed != 1:
        raise InputError("--lockstep runs as fast as both sides can; leave out --speed")


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"socrt {version('socrt')}")
        raise typer.Exit


ConfigName = Annotated[
    str, typer.Argument(metavar="CONFIG", help="A config file, or the name of an example.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
ScenarioFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A scenario, in place of the config's own.")
]
Speed = Annotated[
    float, typer.Option(metavar="X", callback=_speed, help="Plant seconds per wall-clock second.")
]
WallTime = Annotated[
    float | None,
    typer.Option(metavar="T", parser=_seconds, help="Stop after this wall time, such as 90s."),
]
Served = Annotated[
    str | None,
    typer.Option(
        metavar="URL", help="The simulated plant's. Default: the config's, or loopback on 4840."
    ),
]
Logs = Annotated[LogFormat, typer.Option(help="auto is text on a terminal, else JSON lines.")]


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Options that come before the command."""


@app.command()
def demo(
    example: Annotated[
        str, typer.Argument(metavar="[EXAMPLE]", help="An example, or a config with a simulator.")
    ] = "williams-otto",
    stay: Annotated[bool, typer.Option("--stay", help="Run on until Ctrl-C.")] = False,
    listen: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help=f"Default: {DEFAULT_LISTEN}, or a free port."),
    ] = None,
) -> None:
    """Watch socrt control a simulated PLC over OPC UA."""
    from socrt.cli.process import exit_on_signals

    exit_on_signals()

    from socrt.cli.demo import demo

    demo(example, stay=stay, address=listen or DEFAULT_LISTEN, or_any_port=listen is None)


@app.command()
def init(
    example: Annotated[
        str | None, typer.Argument(metavar="[EXAMPLE]", help="Leave out to list the examples.")
    ] = None,
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", help="Where to copy.")] = Path(),
) -> None:
    """Copy an example out to edit."""
    from socrt.cli.init import init, list_examples

    if example is None:
        list_examples()
    else:
        init(example, folder)


@app.command()
def check(
    config: ConfigName,
    as_json: AsJson = False,
    online: Annotated[
        bool, typer.Option("--online", help="Also find and read every tag. Writes nothing.")
    ] = False,
) -> None:
    """Validate a config; show its pairing, tuning and margins."""
    from socrt.cli.examples import open_config

    loaded = open_config(config)

    from socrt.cli.check import check

    raise typer.Exit(check(loaded, as_json, online))


@app.command()
def simulate(
    config: ConfigName,
    scenario: ScenarioFile = None,
    as_json: AsJson = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write every scan to this file.")
    ] = None,
    duration: Annotated[
        float | None,
        typer.Option(metavar="T", parser=_seconds, help="Plant time. Default: the scenario's."),
    ] = None,
    junit: Annotated[
        Path | None, typer.Option(metavar="FILE.xml", help="Report the expectations as JUnit XML.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write charts and scores to this file.")
    ] = None,
    record: Record = None,
    record_limit: RecordLimit = None,
) -> None:
    """Run the closed loop in simulated time, and judge the scenario's expectations."""
    from socrt.cli.process import collect_seldom

    collect_seldom()

    from socrt.cli.simulate import simulate

    status = simulate(
        config,
        scenario,
        as_json=as_json,
        out=out,
        duration=duration,
        junit=junit,
        report=report,
        record=destination(record, record_limit),
    )
    raise typer.Exit(status)


@app.command()
def verify(
    config: ConfigName,
    as_json: AsJson = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write charts and maps to this file.")
    ] = None,
    samples: Annotated[int, typer.Option(metavar="N", help="How many points to sample.")] = 128,
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds the samples and noise.")] = 0,
) -> None:
    """Find the loss and any unsafe steady state, across the disturbances' ranges."""
    from socrt.cli.examples import open_config

    loaded = open_config(config)

    from socrt.cli.verify import verify_config

    status = verify_config(loaded, as_json=as_json, report=report, samples=samples, seed=seed)
    raise typer.Exit(status)


@app.command()
def run(
    config: ConfigName,
    mode: Annotated[
        TargetMode | None,
        typer.Option(help="Default: as stored; else shadow, or auto on a simulator."),
    ] = None,
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where to serve the API and metrics.")
    ] = DEFAULT_LISTEN,
    state_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the state and the audit log here.")
    ] = None,
    token_file: TokenFile = None,
    record: Record = None,
    record_limit: RecordLimit = None,
    duration: WallTime = None,
    speed: Speed = 1.0,
    scenario: ScenarioFile = None,
    lockstep: Annotated[
        bool, typer.Option("--lockstep", help="Step a `socrt plant --lockstep` to its end.")
    ] = False,
    endpoint: Served = None,
    log_format: Logs = LogFormat.AUTO,
) -> None:
    """Control the plant. On OPC UA nothing moves until it is told auto."""
    from socrt.cli.compilation import Compilation
    from socrt.cli.process import begin_service, exit_on_signals, ignore_hangups

    _one_pace(lockstep, speed)
    exit_on_signals()
    ignore_hangups()
    # The child compiles while this process imports.
    with Compilation(config) as compilation:
        begin_service(log_format)

        from socrt.cli.run import run

        run(
            config,
            compilation,
            mode=mode,
            address=listen,
            duration=duration,
            speed=speed,
            scenario=scenario,
            state_dir=state_dir,
            token_file=token_file,
            record=destination(record, record_limit),
            lockstep=lockstep,
            endpoint=endpoint,
        )


@app.command()
def plant(
    config: ConfigName,
    scenario: ScenarioFile = None,
    speed: Speed = 1.0,
    duration: WallTime = None,
    write_log: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Append each read, write and fault, as JSON lines."),
    ] = None,
    lockstep: Annotated[
        bool, typer.Option("--lockstep", help="Advance a period only when a controller writes.")
    ] = False,
    endpoint: Served = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", help="Write a row a period, and end with the scenario."),
    ] = None,
    junit: Annotated[
        Path | None,
        typer.Option(metavar="FILE.xml", help="Judge the scenario's expectations, and end."),
    ] = None,
    log_format: Logs = LogFormat.AUTO,
) -> None:
    """Serve the config's simulator as a PLC, over OPC UA."""
    from socrt.cli.process import begin_service

    _one_pace(lockstep, speed)
    begin_service(log_format)

    from socrt.cli.plant import plant

    plant(
        config,
        scenario,
        speed=speed,
        duration=duration,
        write_log=write_log,
        endpoint=endpoint,
        lockstep=lockstep,
        out=out,
        junit=junit,
    )


@app.command()
def report(
    recordings: Annotated[
        list[Path],
        typer.Argument(metavar="RECORDING...", help="Folders of --record, to lay over each other."),
    ],
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="FILE.html", help="The file to write.")
    ],
) -> None:
    """Write the charts and scores of recorded runs as one HTML file."""
    from socrt.cli.report import report

    report(recordings, out)


app.command()(replay)
app.command()(export)

certificate = typer.Typer(
    help="Make socrt's OPC UA certificate, or fetch a server's.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
app.add_typer(ctl, name="ctl")
app.add_typer(certificate, name="certificate")


@certificate.command("create")
def create_certificate(
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", help="Where to save.")] = Path(),
    uri: Annotated[
        str | None, typer.Option(help="The application URI. Default: urn:HOST:socrt.")
    ] = None,
    days: Annotated[int, typer.Option(min=1, max=36500, help="How long it is valid.")] = 1825,
) -> None:
    """Make client.der and its key, client.key. Overwrites nothing."""
    from socrt.cli.certificate import create

    create(folder, uri, days)


@certificate.command("fetch")
def fetch_certificate(
    endpoint: Annotated[str, typer.Argument(metavar="ENDPOINT", help="opc.tcp://host:port")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save it here.")] = None,
    fingerprint: Annotated[
        str | None, typer.Option(metavar="SHA256", help="Fail unless it has this fingerprint.")
    ] = None,
) -> None:
    """Show a server's certificate and the security that it offers."""
    from socrt.cli.certificate import fetch

    fetch(endpoint, out, fingerprint)


@app.command()
def design(
    problem: Annotated[
        str, typer.Argument(metavar="PROBLEM", help="A problem file, or the name of an example.")
    ],
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="CONFIG", help="The config to write.")
    ] = None,
    as_json: AsJson = False,
    verified: Annotated[
        bool, typer.Option("--verify/--no-verify", help="Verify the config on the simulator.")
    ] = True,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
    samples_out: Annotated[
        Path | None,
        typer.Option(metavar="CSV", help="Write the samples that CV adaptation needs."),
    ] = None,
) -> None:
    """Choose H from matrices, a simulator or data, and write a config."""
    from socrt.cli.design import design

    raise typer.Exit(
        design(
            problem, out, as_json=as_json, verified=verified, force=force, samples_out=samples_out
        )
    )


@app.command()
def schema() -> None:
    """Print the config's JSON Schema, for an editor."""
    import json

    from socrt.runtime.config.schema import json_schema

    print(json.dumps(json_schema(), indent=2))


def main() -> None:
    # The matrices are small: a pool of BLAS threads costs more than it saves, and adds jitter.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="socrt")
    except Exception as error:
        if os.environ.get("SOCRT_DEBUG"):
            raise
        for line in _explain(error):
            print(printable(line), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def _explain(error: Exception) -> list[str]:
    if isinstance(error, InputError):
        return [str(problem) for problem in error.problems]
    if isinstance(error, SocrtError | OSError):
        return str(error).splitlines()
    return [f"internal error: {error!r}; set SOCRT_DEBUG=1 to see where"]
