"""How long the server takes over the page's requests, beside one SQL query in the same run.

    python -m scripts.benchmarks.browser [--tracks N] [--folder DIR]

Times are CPU time in this process, the test client's included: the median of 7 warm requests.
"""

import argparse
import statistics
import time
from collections.abc import Callable
from pathlib import Path

from fastapi.testclient import TestClient

from mcpsearch import Index
from mcpsearch.library import internal
from mcpsearch.web.app import create_app
from scripts.benchmarks import generated
from scripts.tables.markdown import print_table

PEER = "SELECT * FROM tracks ORDER BY path LIMIT 50"
REQUESTS = {
    "A page of tracks": "tracks?limit=50",
    "A page that matches some text": "tracks?limit=50&text=artist+{n}7",
    "Counts by meter": "counts/meters?min_tempo=9{n}",
    "Tempo histogram": "counts/tempos?in_meter=triple",
    "What the search box's words mean": "meanings?typed=waltz+artist+{n}7",
    "Search by meter": "search?query=7/8&strict=true&k=51",
    "Waltzes, slowest first": "search?query=waltz&strict=true&sort=tempo&k=51",
    "More like this": "search?like=50{n}&k=51",
    "One stroke of a drawing": "search?mcp=0,0,1,0,0,0.{n},0,1,0,1,0,0,0&k=51",
    "The map": "map",
    "The map, newly filtered": "map?min_tempo=9{n}",
}


def milliseconds(work: Callable[[int], object]) -> float:
    times = []
    for round_number in range(8):
        start = time.process_time()
        work(round_number)
        times.append(1000 * (time.process_time() - start))
    return statistics.median(times[1:])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tracks", type=int, default=100_000)
    parser.add_argument("--folder", type=Path, default=Path("indexes/benchmarks"))
    options = parser.parse_args()
    index = Index(generated.index(options.folder / f"tracks-{options.tracks}", options.tracks))

    def query(_: int) -> None:
        with internal.database(index).reading() as connection:
            connection.execute(PEER).fetchall()

    rows = []
    with TestClient(create_app(index), base_url="http://localhost/api/v1") as api:
        for name, address in REQUESTS.items():
            ours = milliseconds(lambda n, a=address: api.get(a.format(n=n)).raise_for_status())
            rows.append((name, f"{ours:.0f} ms", f"{ours / milliseconds(query):.1f}"))
    print_table(("Request", "CPU time", "Ratio to the SQL query"), rows)


if __name__ == "__main__":
    main()
