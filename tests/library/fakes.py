"""A stand-in analyser. Its "music" files are JSON that says what to find, or how to go wrong."""

import json
import os
import random
import signal
import time
from pathlib import Path

from mcpsearch.errors import InputError, UsageError
from mcpsearch.meter import SIGNATURES, binary_mcp, family_of, parse_query
from mcpsearch.result import Analysis, Section

ANALYZER = "tests.library.fakes:analyze"


def analysis(path, meter="4/4", sure=0.9, seed=0, **fields):
    rng = random.Random(seed)
    found = {}
    if meter:
        rest = {name: rng.random() for name in SIGNATURES if name != meter}
        scale = (1 - sure) / sum(rest.values())
        probabilities = {meter: sure} | {name: p * scale for name, p in rest.items()}
        found = {
            "probabilities": probabilities,
            "confidence": sum(
                p for n, p in probabilities.items() if family_of(n) == family_of(meter)
            ),
            "tempo": 120.0,
            "beats": (0.5, 1.0, 1.5, 2.0),
            "downbeats": (0.5,),
            "sections": (Section(0.0, 100.0, meter),),
            "mcp": tuple(bin + 0.5 * rng.random() for bin in binary_mcp(parse_query(meter))),
        }
    defaults = {"kind": "audio", "duration": 100.0, "meter": meter}
    return Analysis(path=str(path), **(defaults | found | fields))


def song(path, **recipe):
    """Write a file for `analyze`. Its content depends on its name unless a seed is given."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps({"seed": ascii(path.name)} | recipe))
    return path


def analyze(path, **options):
    if options.get("wrong"):
        raise UsageError("wrong usage")
    try:
        recipe = json.loads(Path(path).read_text())
    except (OSError, ValueError):
        raise InputError("not music", path) from None
    time.sleep(recipe.pop("sleep", 0))
    fault = recipe.pop("fault", None)
    if fault == "crash":
        os.kill(os.getpid(), signal.SIGSEGV)
    elif fault == "hang":
        Path(f"{path}.pid").write_text(str(os.getpid()))
        time.sleep(600)
    elif fault == "memory":
        bytes(64 << 30)
    elif fault == "bug":
        raise ZeroDivisionError("oops")
    elif fault == "chatter":
        os.write(1, b"noise on standard output\n")
    elif fault == "needs-flag" and not os.path.exists(f"{path}.flag"):
        raise InputError("not yet", path)
    return analysis(path, **recipe)


def environment(path):
    return dict(os.environ)
