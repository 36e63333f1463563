"""Plays several schemes through the same cases, and ranks them."""

from tightrope.compare.comparison import compare
from tightrope.compare.study import Study

__all__ = ["Study", "compare"]
