"""Gambit's text formats: .nfg for a matrix and .efg for a tree."""
