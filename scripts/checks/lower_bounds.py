"""Install the oldest version of every dependency that pyproject.toml allows, and run the tests.

    python scripts/checks/lower_bounds.py [--python PYTHON] [PYTEST ARGUMENT...]

Use the oldest Python that we support, as old versions have no wheels for new ones. The environment
is kept in build/lower-bounds. What the dependencies themselves need is installed at its newest.
"""

import argparse
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
_FOLDER = ROOT / "build" / "lower-bounds"


def pinned(project: dict) -> list[str]:
    """What the tests need, with each bound made exact. Only their own tools may have none."""
    extras = project["optional-dependencies"]
    ours, *tools = extras["test"]
    needed = list(project["dependencies"])
    for extra in ours.removeprefix(f"{project['name']}[").removesuffix("]").split(","):
        needed += extras[extra]
    if unbounded := [each for each in needed if not re.fullmatch(r"[^<>=!~]+>=[\d.]+", each)]:
        sys.exit(f"no plain lower bound in: {', '.join(unbounded)}")
    return [each.replace(">=", "==") for each in needed] + tools


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--python", default="python3.11")
    arguments, for_pytest = parser.parse_known_args()
    requirements = pinned(tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"])
    print(*requirements, flush=True)
    python = _FOLDER / ("Scripts" if os.name == "nt" else "bin") / "python"
    install = [python, "-m", "pip", "install", "--quiet", "--no-compile"]
    steps = [] if _FOLDER.exists() else [[arguments.python, "-m", "venv", _FOLDER]]
    steps += [
        [*install, *requirements],
        [*install, "--no-deps", "--editable", ROOT],
        [python, "-m", "pytest", "-q", *for_pytest],
    ]
    for step in steps:
        if status := subprocess.run(step, cwd=ROOT).returncode:
            sys.exit(status)


if __name__ == "__main__":
    main()
