"""The tables of LaTeX and Markdown files.

A macro that is not known stays, so that its cell is refused. The library for Markdown reads only
cells, as it drops a row's extras.
"""

import re
from functools import partial

from markdown_it import MarkdownIt

from fpsro.readers.containers.sheet import MAX_CELLS, Line, Sheet
from fpsro.readers.model import Unreadable, check_limit
from fpsro.readers.readings import Reading

MAX_CELL_LENGTH = 1_000
_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]{0,200}\}){0,200}\}){0,500}\}"
_OPTION = r"(?:\[[^][]{0,50}\])"
_BOUNDARY = re.compile(
    rf"\\begin ?\{{(?:\w*matrix\}}|(?:tabular[*xy]|game)\}}{_GROUP}{_GROUP}{_OPTION}{{0,3}}"
    rf"|(?:tabular|array|longtable|tblr|NiceTabular)\}}\s*{_OPTION}?\s*{_GROUP})"
    r"|(\\end) ?\{(?:\w*matrix|\w*[tT]abular[*xy]?|game|array|longtable|tblr)\}"
)
_RULES = re.compile(
    rf"\\(?:hline|(?:top|mid|bottom)rule|addlinespace|end\w*(?:head|foot)){_OPTION}?"
    rf"|\\(?:cline|cmidrule|hhline|rowcolor|noalign|caption|label){_OPTION}?(?:\([lr]*\))?{_GROUP}"
)
_ROW_END = re.compile(r"\\\\\*?(?:\[-?[\d.]+ ?[a-z]{2}\])?|\\tabularnewline|\\cr\b")
_SPAN = re.compile(rf"\\multicolumn ?\{{(\d{{1,2}})\}} ?{_GROUP}((?:(?!\\\\)[^&])*)")
_STYLES = "text(bf|it|tt|sc|rm|sf)?|math(bf|it|rm|sf|tt)|emph|u(nder)?line|bm|boldsymbol|num|mbox"
_STYLES += r"|makecell|ensuremath|left|right|bf(series)?|tiny|\w+size|small|centering|diagbox"
_STEPS = [
    (rf"\\multirow{_OPTION}?{_GROUP}(?:\*|{_GROUP})|\\(?:{_STYLES})(?![a-zA-Z])", ""),
    (rf"\\(?:\w*color|[hv]?phantom|hspace|rotatebox|cite[pt]?){_OPTION}?{_GROUP}", ""),
    (r"\\[dtcs]?(?:nice)?frac ?\{(-?\d+)\}\{(\d+)\}|\\[dt]?frac(\d)(\d)", r" \1\3/\2\4"),
    (r"\\[!()]|(?<!\\)\$", ""),
    (r"(?:[_^]\{ *)?\\(?:text)?pm(?![a-zA-Z])", "±"),
    (r" ?\\(?:times|cdot) ?10\^\{?([-+]?\d+)\}?", r"e\1"),
    (r"\^\{?(\*+|\\d?dagger)", "*"),
    (r"(?<=\d)\}\{(?=\d)", " | "),
    (r"(?<!\\)[{}]|\\([%&_#${}])", r"\1"),
    (r"(\s|\\[,;: ]|~)+", " "),
    (r"^ ?(?:--?|\\textminus) ?(?=[\d.])", "-"),
]
_DELIMITER = re.compile(r"(?=.*\|)(?=.*--)[-:|+=\s]+|(\| ?:?-:? ?){2,}\|\s*")
_PARSER = MarkdownIt()


def _from_latex(cell: str) -> str:
    check_limit(len(cell), MAX_CELL_LENGTH, "characters in a cell")
    for pattern, replacement in [] if re.fullmatch(r"\s*-?[\w.]*\s*", cell) else _STEPS:
        cell = re.sub(pattern, replacement, cell)
    return cell


def _sheet(body: str) -> Sheet:
    body = _SPAN.sub(lambda span: span[2] + "&" * (int(span[1]) - 1), _RULES.sub("", body))
    cells = [[*map(_from_latex, re.split(r"(?<!\\)&", row))] for row in _ROW_END.split(body)]
    return Sheet(partial(enumerate, cells, 1))


def latex_tables(text: str) -> list[Sheet]:
    """Return the file's tables, or none if it is no LaTeX."""
    is_bare = "&" in text and re.search(r"\\\\[ \t]*(\\hline[ \t]*)?\n", text)
    if not is_bare and ("\\begin" not in text or not _BOUNDARY.search(text)):
        return []
    check_limit(text.count("&") + 100 * text.count("\\multicolumn"), MAX_CELLS, "cells")
    # After a digit and before the row's end, a bare % is a slip for a per cent sign.
    text = re.sub(r"(?<![\\\d])%.*|(?<=\d)%(?!.*(&|\\\\)).*", "", text)
    before, *pieces = _BOUNDARY.split(text)
    if pieces[::2] != [None, "\\end"] * (len(pieces) // 4):
        raise Unreadable("its tables are nested or not closed. Keep one plain table.")
    return [_sheet(body) for body in pieces[1::4] or [before]]


def _from_markdown(cell: str) -> str:
    if re.fullmatch(r"[-\w. ]*", cell) and "_" not in cell:
        return cell
    cell = _from_latex(cell) if cell.count("$") > 1 else cell
    tokens = _PARSER.parseInline(re.sub("<br ?/?>", " ", cell))[0].children or []
    return "".join(token.content for token in tokens if token.type != "html_inline")


def markdown_tables(text: str, reading: Reading) -> list[Sheet]:
    """Return the page's tables, or none if it is no Markdown."""
    lines = text.split("\n") if "|" in text and reading.hints.separator in (None, "|") else []
    barred = [line.strip() for line in lines if "|" in line]
    has_emphasis = "**" in text and all(line[0] == "|" for line in barred)
    if not barred or not (has_emphasis or any(map(_DELIMITER.fullmatch, barred[:1000]))):
        return []
    check_limit(text.count("|") - len(barred), MAX_CELLS, "cells")
    tables: list[list[Line]] = []
    for index, line in enumerate(lines):
        if "|" in line and not _DELIMITER.fullmatch(line):
            # Rows that prose or an empty line parts from their header are still its rows.
            is_header = any(map(_DELIMITER.fullmatch, lines[index + 1 : index + 2]))
            if not tables or (is_header and not re.search(r"[|+]", lines[index - 1])):
                tables.append([])
            cells = re.split(r"(?<!\\)\|", line.strip().removeprefix("|").removesuffix("|"))
            tables[-1].append(Line(index + 1, [_from_markdown(cell.strip()) for cell in cells]))
    if any("|" not in line and re.search(r"\w", line) for line in lines):
        reading.leave_out("the text outside the table")
    return [Sheet(rows.__iter__) for rows in tables]
