"""Install mcpsearch outside the checkout, as a user would, and try it.

    python scripts/checks/install.py [PYTHON...]

By default, with python3.11 and python3.13 from PATH. Each gets one fresh environment, whose
dependencies serve both cases: a built wheel, and a local git URL. Both hold what is committed.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import urllib.request
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Environment:
    """A virtual environment, used from a folder that is far from the source."""

    def __init__(self, python: str, folder: Path) -> None:
        self.folder = folder
        self.programs = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
        ours = ("PYTHONPATH", "MCPSEARCH_INDEX", "MCPSEARCH_TOKEN")
        self.variables = {name: value for name, value in os.environ.items() if name not in ours}
        subprocess.run([python, "-m", "venv", folder / "venv"], check=True)

    def run(self, program: str, *arguments: object, status: int = 0) -> str:
        command = [str(self.programs / program), *map(str, arguments)]
        result = subprocess.run(
            command, cwd=self.folder, env=self.variables, capture_output=True, text=True
        )
        if result.returncode != status:
            sys.exit(f"{' '.join(command)} gave {result.returncode}:\n{result.stderr}")
        return result.stderr if status else result.stdout

    def pip(self, *arguments: object) -> None:
        self.run("python", "-m", "pip", "--quiet", "--disable-pip-version-check", *arguments)

    def install(self, requirement: object) -> None:
        self.pip("install", "--no-compile", requirement)


def require(holds: object, claim: str) -> None:
    if not holds:
        sys.exit(f"FAILED: {claim}")
    print(f"  ok: {claim}", flush=True)


def check_missing_extra(environment: Environment) -> None:
    message = environment.run("mcpsearch", "serve", "--port", "0", status=1)
    advises = "pip install" in message and "[web]" in message and "Traceback" not in message
    require(advises, "without its extra, serve says how to install it")


def check_demo(environment: Environment, index: str) -> None:
    home = environment.run("python", "-c", "import mcpsearch; print(mcpsearch.__file__)").strip()
    require(Path(home).is_relative_to(environment.folder), "the installed copy is the one in use")
    environment.run("mcpsearch", "--help")
    environment.run("mcpsearch", "demo", "--index", index)
    search = ("search", "--meter", "7/8", "-k", "1", "--json", "--index", index)
    require(json.loads(environment.run("mcpsearch", *search))["meter"] == "7/8", "demo finds 7/8")


def check_serve(environment: Environment, index: str, source: Path) -> None:
    command = [str(environment.programs / "mcpsearch"), "serve", "--port", "0", "--index", index]
    options: dict[str, Any] = {"cwd": environment.folder, "env": environment.variables}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as server:
        try:
            assert server.stdout
            address = server.stdout.readline().strip()
            require(address.startswith("http://127.0.0.1:"), "serve starts on loopback")
            _check_site(address, source / "mcpsearch" / "web" / "page")
        finally:
            server.terminate()


def _check_site(address: str, page: Path) -> None:
    def get(path: str) -> bytes:
        with _DIRECT.open(address + path, timeout=300) as response:
            return response.read()

    files = [file for file in page.rglob("*") if file.is_file()]
    whole = all(get(f"page/{f.relative_to(page).as_posix()}") == f.read_bytes() for f in files)
    require(whole and b"<title>mcpsearch" in get(""), f"the page's {len(files)} files are served")
    hit = json.loads(get("api/v1/search?meter=3/4&kind=midi"))["hits"][0]
    require(hit["meter"] == "3/4", "the API finds a waltz")
    require(get(f"api/v1/tracks/{hit['id']}/audio?click=true")[:4] == b"RIFF", "its MIDI plays")


def check(python: str, folder: Path, source: Path) -> None:
    environment = Environment(python, folder)
    version = environment.run("python", "--version").strip()
    wheels = source.parent / "wheels"
    if not wheels.exists():
        environment.pip("wheel", "--no-deps", "--wheel-dir", wheels, source)
    (wheel,) = wheels.iterdir()

    print(f"{version}, from the wheel", flush=True)
    environment.install(wheel)
    check_missing_extra(environment)
    check_demo(environment, "from-wheel")
    environment.install(f"{wheel}[web]")
    check_serve(environment, "from-wheel", source)

    print(f"{version}, from a git URL", flush=True)
    environment.pip("uninstall", "--yes", "mcpsearch")
    # Older pips refuse a URL with no host.
    environment.install(f"mcpsearch[web] @ git+file://localhost{source.as_posix()}")
    check_demo(environment, "from-git")
    check_serve(environment, "from-git", source)


def find(python: str) -> str:
    """The interpreter itself, since a version manager's shim depends on where it is run."""
    try:
        command = [python, "-c", "import sys; print(sys.executable)"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        sys.exit(f"cannot run {python}; give the interpreters' paths as arguments")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pythons", nargs="*", default=["python3.11", "python3.13"])
    pythons = [find(python) for python in parser.parse_args().pythons]
    with tempfile.TemporaryDirectory(prefix="mcpsearch-install-") as temporary:
        scratch = Path(temporary).resolve()
        subprocess.run(["git", "clone", "--quiet", ROOT, scratch / "source"], check=True)
        for number, python in enumerate(pythons):
            check(python, scratch / str(number), scratch / "source")
    print("All passed.")


if __name__ == "__main__":
    main()
