"""Build the MCP paper's 2,800 synthetic pieces in memory, then retrieve and cluster them.

python -m scripts.tables.synthetic_database [--plot matrix.png]
"""

import argparse
from dataclasses import astuple

from mcpsearch.evaluation.clustering import clustering_matrix, draw_matrix
from mcpsearch.evaluation.retrieval import Retrieval
from mcpsearch.evaluation.synthetic import PIECES_PER_CLASS, synthetic_database
from scripts.tables.markdown import print_table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--pieces", type=int, default=PIECES_PER_CLASS, help="in each class")
    parser.add_argument("--plot", help="where to draw the clustering matrix")
    args = parser.parse_args()
    if args.pieces < 2:
        parser.error("a class needs at least two pieces")
    pieces = list(synthetic_database(args.pieces))
    classes = [piece.meter for piece in pieces]
    retrieval = Retrieval(pieces, classes)
    queries = {"meter": retrieval.by_meter(by="mcp"), "example": retrieval.by_example(by="mcp")}
    print_table(
        ("Query", "Top 1", "Top N", "Top 2N", "Precision at 2N"),
        [
            (name, *(f"{figure:.3f}" for figure in astuple(total)))
            for name, scores in queries.items()
            if (total := scores.by_class())
        ],
    )
    matrix = clustering_matrix([piece.mcp for piece in pieces], classes)
    assert matrix is not None
    rows = {
        f"Top N, {name}": [scores.classes[each].top_n for each in matrix.classes]
        for name, scores in queries.items()
    } | {"Clustered together": matrix.values.diagonal().tolist()}
    print_table(
        ("", *matrix.classes), [(name, *(f"{x:.2f}" for x in row)) for name, row in rows.items()]
    )
    print(
        f"Clustering matrix: {matrix.diagonal:.2f} on the diagonal, {matrix.off_diagonal:.2f} off"
    )
    if args.plot:
        draw_matrix(matrix, args.plot)


if __name__ == "__main__":
    main()
