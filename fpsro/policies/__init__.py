"""Whoever decides a move: networks, functions and tables, and mixtures of them."""
