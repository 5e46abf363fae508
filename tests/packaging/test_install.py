"""The wheel and the git URL each give a working command outside the checkout."""

import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def call(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    """A repository with the working tree's files, so that no build output can hide a gap."""
    copy = tmp_path / "source"
    listed = call("git", "ls-files", "-z", "-co", "--exclude-standard", cwd=ROOT)
    for name in listed.split("\0"):
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    call("git", "init", "-q", cwd=copy)
    call("git", "add", ".", cwd=copy)
    call(
        "git",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.org",
        "commit",
        "-qm.",
        cwd=copy,
    )
    return copy


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_install_runs_the_demo_outside_the_checkout(route, source, tmp_path):
    requirement = f"git+{source.as_uri()}"
    if route == "wheel":
        call(sys.executable, "-m", "build", "--outdir", tmp_path, source, cwd=tmp_path)
        requirement = next(tmp_path.glob("*.whl"))
    venv = tmp_path / "venv"
    call(sys.executable, "-m", "venv", "--without-pip", venv, cwd=tmp_path)
    python = venv / "bin" / "python"
    pip = (sys.executable, "-m", "pip", "--python", python)
    call(*pip, "install", "--no-deps", requirement, cwd=tmp_path)
    shutil.rmtree(source)
    # Borrow the dependencies. A path in a .pth file does not bring the editable socrt along.
    site = next(venv.glob("lib/*/site-packages"))
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))

    where = call(python, "-c", "import socrt.cli; print(socrt.cli.__file__)", cwd=tmp_path)
    assert Path(where.strip()).is_relative_to(site)
    assert "loss" in call(venv / "bin" / "socrt", "demo", cwd=tmp_path)
