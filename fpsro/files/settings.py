"""YAML files: configs and studies."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from fpsro.errors import FpsroError
from fpsro.files.text import read_text

EXPONENT_FORM = re.compile(r"^[-+]?(\d[\d_]*\.?[\d_]*|\.\d+)[eE][-+]?\d+$")
_MAX_BYTES = 1_000_000
_MAX_VALUES = 100_000


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode) or key.value == "<<":
                continue
            if key.value in seen:
                raise yaml.MarkedYAMLError(None, None, f"'{key.value}' is repeated", key.start_mark)
            seen.add(key.value)
            key.tag = "tag:yaml.org,2002:str"  # An arm may be called `no`, `1.10` or `2024-01-01`.
        return super().construct_mapping(node, deep)


def whole_if_possible(text: str) -> int | float:
    """Return a number in exponent form. 2e4 is whole, so that it can be a count of episodes."""
    number = float(text.replace("_", ""))
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


# YAML 1.1 takes 5e-3 for a string and 2024-01-01 for a date.
_Loader.add_implicit_resolver("!exponent", EXPONENT_FORM, list("-+0123456789."))
_Loader.add_constructor("!exponent", lambda _, node: whole_if_possible(node.value))
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)


def _check_size(value: Any, path: Path) -> None:
    """Aliases can make a small file stand for a huge or endless value."""
    pending = [value]
    for _ in range(_MAX_VALUES):
        if not pending:
            return
        item = pending.pop()
        pending += (
            item.values() if isinstance(item, dict) else item if isinstance(item, list) else []
        )
    raise FpsroError(f"{path} holds more than {_MAX_VALUES:,} values.")


def parse_value(text: str) -> Any:
    """Return a value from the command line as YAML reads it, or else as it was typed."""
    try:
        return yaml.load(text, _Loader)
    except (yaml.YAMLError, ValueError):
        return text


def split_assignments(option: str, assignments: Sequence[str]) -> dict[str, str]:
    """Return the KEY=VALUE arguments of a command's option."""
    if wrong := [assignment for assignment in assignments if "=" not in assignment]:
        raise FpsroError(f"{option} takes KEY=VALUE, not {wrong[0]!r}.")
    return dict(assignment.split("=", 1) for assignment in assignments)


def read_settings(path: Path) -> dict[str, Any]:
    """Return the mapping in a YAML or JSON file."""
    # Text pasted from a page or a word processor has no-break spaces, which YAML takes for letters.
    text = read_text(path, _MAX_BYTES).replace("\xa0", " ")
    try:
        settings = yaml.load(text.expandtabs(8), _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise FpsroError(f"{path}{line} is not valid YAML: {error.problem}.") from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise FpsroError(f"{path} is not valid YAML: {str(error).splitlines()[0]}.") from None
    if not isinstance(settings, dict):
        raise FpsroError(f"{path} must hold `key: value` lines.")
    _check_size(settings, path)
    return settings
