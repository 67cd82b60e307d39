"""``mcpsearch cluster``: groups of tracks with a like profile or groove."""

import click

from mcpsearch.cli import options as shared
from mcpsearch.cli import track_table as table
from mcpsearch.cli.output import print_json, printable


@click.command("cluster")
@click.option("-k", type=int, metavar="N", help="How many clusters.  [default: chosen, 2 to 12]")
@click.option(
    "--by",
    type=click.Choice(["mcp", "groove"]),
    default="mcp",
    show_default=True,
    help="What a cluster's tracks have in common.",
)
@shared.alpha_option
@click.option("--seed", type=int, default=0, show_default=True, help="For the random starts.")
@click.option("--show", is_flag=True, help="Print the stored clusters, and compute nothing.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object a cluster.")
@shared.index_option
def command(
    folder: str | None, k: int | None, by: str, alpha: float, seed: int, show: bool, as_json: bool
) -> None:
    """Group the tracks by Meter Class Profile or by groove, and store the groups.

    Each is named by its meter, feel and tempo. 'mcpsearch list --cluster N' gives its tracks.

    \b
    Examples:
      mcpsearch cluster
      mcpsearch cluster --by groove -k 7 --json
    """
    with shared.open_index(folder) as index:
        clusters = index.clusters() if show else index.cluster(k=k, alpha=alpha, seed=seed, by=by)
    if not clusters:
        table.note("No clusters are stored; make them with 'mcpsearch cluster'.")
    for cluster in clusters:
        if as_json:
            print_json({**vars(cluster), "typical": [track.to_dict() for track in cluster.typical]})
            continue
        table.echo(
            f"{cluster.number:>2}  {printable(cluster.name)}: "
            f"{table.counted(cluster.size, 'track')}, {cluster.share:.0%} in {cluster.meter}",
            bold=True,
        )
        for track in cluster.typical:
            table.echo(f"{'':4}{track.meter or '?':<5} {table.track_name(track)}")
