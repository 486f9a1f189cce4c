"""A name with arguments in OpenSpiel's style, such as `go(board_size=5,komi=7.5)`."""

import ast
import re
from typing import Any

from fpsro.errors import FpsroError

_MOST_CHARACTERS = 10_000
_WORDS = {"true": True, "false": False, "null": None}
_TOKEN = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|.""", re.DOTALL)


def _pieces(text: str) -> list[str]:
    """Split at the commas that lie outside brackets and quotes."""
    pieces, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == "," and depth == 0:
            pieces.append("")
        else:
            pieces[-1] += token
    return [piece.strip() for piece in pieces if piece.strip()]


def _value(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return _WORDS.get(text, text)


def split_call(text: str) -> tuple[str, dict[str, Any]]:
    """Return the name and the arguments. A value is a Python literal, true, false or else text."""
    if len(text) > _MOST_CHARACTERS:
        raise FpsroError(f"{text[:40]}... is longer than {_MOST_CHARACTERS:,} characters.")
    name, bracket, rest = text.strip().partition("(")
    if bracket and not rest.endswith(")"):
        raise FpsroError(f"the brackets of {text!r} do not match.")
    arguments = {}
    for piece in _pieces(rest[:-1]):
        key, equals, value = (part.strip() for part in piece.partition("="))
        if not (key.isidentifier() and equals and value) or key in arguments:
            raise FpsroError(
                f"cannot read {piece!r} in {text}. Give each argument once, as name=value."
            )
        arguments[key] = _value(value)
    return name.strip(), arguments


def is_literal(value: Any) -> bool:
    """Whether `joined_call` can write a value so that it is read back."""
    return bool(type(read := _value(repr(value))) is type(value) and read == value)


def joined_call(name: str, arguments: dict[str, Any]) -> str:
    """Return the one spelling of a name with arguments."""
    listed = ",".join(f"{key}={value!r}" for key, value in sorted(arguments.items()))
    return f"{name}({listed})" if arguments else name
