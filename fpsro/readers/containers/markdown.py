"""The tables of a Markdown page."""

import html
import re

from fpsro.readers.containers.latex import plain_cell
from fpsro.readers.containers.sheet import Sheet, check_cell_count
from fpsro.readers.model import Reading

_DELIMITER = r"(?=.*\|)(?=.*-)[-:|+= \t]+"
_TAG = re.compile(r"</?(?:b|i|u|em|strong|mark|ins|code|span|sub|small)(?: [^<>]{0,200})?>")
_EMPHASIS = re.compile(r"(?<![\w\\])(\*{1,3}|_{1,3}|`|==)(?=\S)([^*`]{1,200}?)(?<=\S)\1(?![\w*])")
_LINK = re.compile(r"\[([^][]{1,200})\]\([^()]{0,500}\)")


def _plain(cell: str) -> str:
    cell = cell.strip()
    if re.fullmatch(r"[-\w. ]*", cell) and "_" not in cell:
        return cell
    cell = _LINK.sub(r"\1", _TAG.sub("", re.sub(r"<br ?/?>", " ", cell)))
    for _ in range(2):  # Bold within italics.
        cell = _EMPHASIS.sub(r"\2", cell)
    if cell.count("$") > 1:
        cell = plain_cell(cell)
    return html.unescape(re.sub(r"\\([-|*_`\[\]()#+.%])", r"\1", cell)).strip()


def _cells(line: str) -> list[str]:
    cells = re.split(r"(?<!\\)\|", line.strip().removeprefix("|"))
    return [_plain(cell) for cell in (cells if cells[-1] else cells[:-1])]


def _is_delimiter(line: str) -> bool:
    pattern = _DELIMITER if "--" in line else r"(\| ?:?-:? ?){2,}\|\s*"
    return re.fullmatch(pattern, line.replace("\xa0", " ")) is not None


def find_tables(text: str, reading: Reading) -> list[Sheet]:
    """Return the page's tables, or none if it is no Markdown."""
    if "|" not in text or reading.hints.separator not in (None, "|"):
        return []
    lines = text.split("\n")
    barred = [index for index, line in enumerate(lines) if "|" in line]
    has_emphasis = "**" in text and all(lines[index].lstrip()[:1] == "|" for index in barred)
    if not has_emphasis and not any(_is_delimiter(lines[index]) for index in barred[:1000]):
        return []
    check_cell_count(text.count("|") - len(barred))
    tables: list[list[tuple[int, list[str]]]] = []
    prose, is_after_prose, is_after_gap = 0, True, True
    for index, line in enumerate(lines):
        if "|" not in line:
            is_prose = bool(line.strip(" \t\xa0-=+:")) and not line.lstrip().startswith("```")
            prose, is_after_prose = prose + is_prose, is_after_prose or is_prose
            is_after_gap = is_after_gap or not line.strip()
        elif not _is_delimiter(line):
            is_header = any(map(_is_delimiter, lines[index + 1 : index + 2]))
            # Rows that prose or an empty line parts from their header are still its rows.
            if not tables or (is_header and (is_after_prose or is_after_gap)):
                tables.append([])
            tables[-1].append((index + 1, _cells(line)))
            is_after_prose = is_after_gap = False
    if prose:
        reading.leave_out(f"the {prose:,} line{'s' * (prose > 1)} of text outside the table")
    return [Sheet(rows.__iter__, has_gaps=False) for rows in tables]
