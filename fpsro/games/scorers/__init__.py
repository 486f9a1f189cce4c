"""Exact scores for games too large to compile. They measure; no learner sees them."""
