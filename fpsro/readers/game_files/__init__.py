"""Gambit's and ACPC's descriptions of games."""
