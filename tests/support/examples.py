"""Edited copies of the shipped examples, run through the installed command."""

import csv
import json

from ruamel.yaml import YAML

from support.command import socrt


def copy_example(name, folder, edit=None):
    """`socrt init`, and then `edit` on the config's data."""
    assert socrt("init", name, cwd=folder).returncode == 0
    path = folder / f"{name}.yaml"
    if edit:
        yaml = YAML()
        data = yaml.load(path)
        edit(data)
        yaml.dump(data, path)
    return path


def without_loops(data):
    for region in data["regions"].values():
        region.pop("loops", None)


def as_json(*arguments):
    done = socrt(*arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def trace(config, folder, **scenario):
    """`socrt simulate` on a scenario: its JSON result, its CSV rows by time, and its stderr."""
    YAML().dump(scenario, folder / "scenario.yaml")
    out = folder / "trace.csv"
    done = socrt("simulate", config, "--scenario", folder / "scenario.yaml", "--out", out, "--json")
    assert done.returncode == 0, done.stderr
    with out.open(encoding="utf-8-sig") as file:
        rows = {round(float(row["time"])): row for row in csv.DictReader(file)}
    return json.loads(done.stdout), rows, done.stderr
