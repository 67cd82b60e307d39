"""Music made on the spot, so that mcpsearch can be tried with no collection and no download."""

from mcpsearch.demo.composer import compose
from mcpsearch.demo.piece import Piece

__all__ = ["Piece", "compose"]
