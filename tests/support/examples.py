"""Edited copies of the shipped examples, run through the installed command."""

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
