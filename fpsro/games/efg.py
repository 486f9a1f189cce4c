"""Gambit .efg text, handed to OpenSpiel."""

from pathlib import Path
from typing import Any

import pyspiel


def load_efg(text: str, path: Path) -> Any:
    return pyspiel.load_efg_game(text)
