"""Installed outside the checkout, from a wheel and from a git URL, the tools run."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def wheel(tmp_path):
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    return next(tmp_path.glob("*.whl"))


def git_url(tmp_path):
    """A repository of the working tree, so that uncommitted work is tested too."""
    copy = tmp_path / "repository"
    for name in ("firmware", "sim", "host_tools"):
        shutil.copytree(ROOT / name, copy / name)
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for command in (("init",), ("add", "."), (*identity, "commit", "-m", "Test")):
        run("git", *command, cwd=copy)
    return f"git+{copy.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_installed_package_runs(source, tmp_path):
    """Both ways build the same wheel, so one plays the demo and the other only starts a board."""
    home = tmp_path / "venv"
    venv.create(home)
    site = Path(sysconfig.get_path("purelib", vars={"base": home}))
    # Borrow the libraries, with no download. A folder named in a .pth file has its own .pth files
    # ignored, so the checkout's editable install stays out of reach.
    (site / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    install = ("install", "--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed")
    run(home / "bin/python", "-m", "pip", *install, source(tmp_path))
    packages = {path.name for path in site.iterdir() if path.is_dir() and "." not in path.name}
    assert packages == {"pumppanel", "pumppanel_sim"}

    environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}
    command = "demo" if source is wheel else "status"
    assert "micropython 1." in run(
        home / "bin/pumppanel", command, "--json", cwd=tmp_path, env=environment
    )
