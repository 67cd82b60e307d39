"""Feed our parsers damaged input: each must give a result or a one-line error, within the caps.

    python -m scripts.checks.fuzz [--minutes 30] [--seed 0] [--only TARGET]

An input depends only on the seed and its number. Those that fail are kept in build/fuzz. The caps
need Linux.
"""

import argparse
import multiprocessing
import random
import resource
import shutil
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path
from typing import Any

from mcpsearch.errors import McpsearchError
from scripts.checks.fuzz_targets import Target, targets

MEMORY_CAP = 2 * 2**30  # bytes of address space
TIME_CAP = 10  # processor seconds an input
_KEPT = Path("build/fuzz")
_EDGES = (b"\0", b"\x7f", b"\x80", b"\xff", b"\0\0\0\0", b"\x7f\x7f\x7f\x7f", b"\xff\xff\xff\xff")


def mutated(target: Target, rng: random.Random) -> bytes:
    data = bytearray(rng.choice(target.samples))
    for _ in range(rng.choice((1, 1, 2, 3, 8))):
        # Headers and tags lie at the two ends.
        near = min(rng.randrange(rng.choice((32, 512))), len(data))
        at = rng.choice((near, len(data) - near, rng.randint(0, len(data))))
        piece = rng.choice((rng.randbytes(1), rng.choice(_EDGES), rng.choice(target.words)))
        other = rng.choice(target.samples)
        match rng.randrange(12):
            case 0:
                del data[at:]
            case 1:
                del data[at : at + rng.randint(1, 32)]
            case 2:
                data[at:] = other[rng.randint(0, len(other)) :]
            case 3:
                data[at:at] = (data[at : at + rng.randint(1, 16)] or piece) * rng.choice((2, 3000))
            case 4 | 5 | 6:
                data[at:at] = piece
            case _:
                data[at : at + len(piece)] = piece
    return bytes(data)


def attempt(target: Target, seed: int, number: int, path: Path) -> str:
    """Gives "read" or "refused", and raises on anything else. The input is left at ``path``."""
    path.write_bytes(mutated(target, random.Random(f"{seed} {number}")))
    try:
        target.read(path)
    except McpsearchError as error:
        assert error.cause and len(error.cause.splitlines()) == 1, repr(error.cause)
        assert error.path or not target.is_file, "the error names no file"
        return "refused"
    return "read"


def _work(chosen: list[Target], seed: int, first: int, until: float, path: Path, pipe: Any) -> None:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    number = first
    while time.monotonic() < until:
        began = time.process_time()
        resource.setrlimit(resource.RLIMIT_CPU, (int(began) + 1 + TIME_CAP, resource.RLIM_INFINITY))
        try:
            outcome = attempt(chosen[number % len(chosen)], seed, number, path)
        except Exception:
            traceback.print_exc()
            sys.exit(1)
        pipe.send((outcome, time.process_time() - began))
        number += 1


def fuzz(chosen: list[Target], seed: int, seconds: float, path: Path) -> Counter[tuple[str, str]]:
    """A child process reads the inputs, so that a crash or a cap costs only one of them."""
    counts: Counter[tuple[str, str]] = Counter()
    context, until, slowest = multiprocessing.get_context("fork"), time.monotonic() + seconds, 0.0
    while time.monotonic() < until:
        results, pipe = context.Pipe(duplex=False)
        child = context.Process(
            target=_work, args=(chosen, seed, counts.total(), until, path, pipe)
        )
        child.start()
        pipe.close()
        try:
            while True:
                outcome, spent = results.recv()
                counts[chosen[counts.total() % len(chosen)].name, outcome] += 1
                slowest = max(slowest, spent)
        except EOFError:
            child.join()
        if child.exitcode:
            name = chosen[counts.total() % len(chosen)].name
            _KEPT.mkdir(parents=True, exist_ok=True)
            kept = shutil.copy(path, _KEPT / f"{name}-{seed}-{counts.total()}")
            print(f"FAILED with status {child.exitcode}: {kept}", flush=True)
            counts[name, "failed"] += 1
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(
        f"{counts.total():,} inputs in {usage.ru_utime + usage.ru_stime:.0f} processor seconds; "
        f"the slowest took {slowest:.2f} s, and memory peaked at {usage.ru_maxrss // 1024} MB"
    )
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", metavar="TARGET", action="append")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        every = targets(Path(folder))
        chosen = [each for each in every if each.name in (arguments.only or [each.name])]
        if not chosen:
            parser.error(f"the targets are {', '.join(each.name for each in every)}")
        counts = fuzz(chosen, arguments.seed, 60 * arguments.minutes, Path(folder, "input"))
    for target in chosen:
        outcomes = (
            f"{counts[target.name, each]:,} {each}" for each in ("read", "refused", "failed")
        )
        print(f"{target.name}: {', '.join(outcomes)}")
    sys.exit(any(outcome == "failed" for _, outcome in counts))


if __name__ == "__main__":
    main()
