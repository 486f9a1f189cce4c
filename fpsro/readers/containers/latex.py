"""The tables of a LaTeX file. A macro that is not known stays, so that its cell is refused."""

import re
from typing import Any

from fpsro.readers.containers.sheet import Sheet, check_cell_count
from fpsro.readers.model import Unreadable

MAX_CELL_LENGTH = 1_000
_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]{0,200}\}){0,200}\}){0,500}\}"
_OPTION = r"(?:\[[^][]{0,50}\])"
# By the number of arguments that come before the rows.
_ENVIRONMENTS = {
    **dict.fromkeys(("tabular", "array", "longtable", "tblr", "NiceTabular"), 1),
    **dict.fromkeys(("tabular*", "tabularx", "tabulary", "game"), 2),
    **dict.fromkeys((f"{kind}matrix" for kind in ("", "p", "b", "B", "v", "small")), 0),
}
_BOUNDARY = re.compile(rf"\\(begin|end) ?\{{({'|'.join(map(re.escape, _ENVIRONMENTS))})\}}")
_RULES = re.compile(
    rf"\\(?:hline|toprule|midrule|bottomrule|addlinespace|end(?:first)?head|end(?:last)?foot){_OPTION}?"
    rf"|\\(?:cline|cmidrule|hhline|rowcolor|noalign|caption|label){_OPTION}?(?:\([lr]*\))?{_GROUP}"
)
_ROW_END = re.compile(r"\\\\\*?(?:\[-?[\d.]+ ?[a-z]{2}\])?|\\tabularnewline|\\cr\b")
_SPAN = re.compile(rf"\\multicolumn ?\{{(\d{{1,2}})\}} ?{_GROUP}")
_WITH_ARGUMENT = r"cellcolor|textcolor|color|[hv]?phantom|hspace|rotatebox|cite[pt]?"
_WRAPPERS = r"text(?:bf|it|tt|sc|rm|sf|subscript)?|math(?:bf|it|rm|sf|tt)|emph|underline|uline|bm"
_WRAPPERS += "|boldsymbol|num|mbox|makecell|ensuremath|boxed|left|right"
_SWITCHES = r"bf(?:series)?|it(?:shape)?|boldmath|tiny|scriptsize|footnotesize|small|scriptstyle"
_STEPS: list[tuple[str, Any]] = [
    (rf"\\multirow{_OPTION}?{_GROUP}(?:\*|{_GROUP})", ""),
    (rf"\\(?:{_WITH_ARGUMENT}){_OPTION}?{_GROUP}", ""),
    (r"\\[dtcs]?(?:nice)?frac ?\{(-?\d+)\}\{(\d+)\}|\\[dt]?frac(\d)(\d)", r" \1\3/\2\4"),
    (rf"\\(?:diagbox|backslashbox|slashbox){_OPTION}?(?={{)|\\diagbox", ""),
    (rf"\\(?:{_WRAPPERS})(?![a-zA-Z])", ""),
    (rf"\\(?:{_SWITCHES}|centering|quad)(?![a-zA-Z])|\\[,;: ]|~", " "),
    (r"\\!|\\[()]|(?<!\\)\$", ""),
    (r"\\(?:text)?pm(?![a-zA-Z])", "±"),
    (r"\\textminus(?![a-zA-Z]) ?", "-"),
    (r" ?\\(?:times|cdot) ?10\^\{?([-+]?\d+)\}?", r"e\1"),
    (r"\^\{?(\*+)\}?|\^\{?\\d?dagger\}?", "*"),
    (r"[_^](?=\{[ {]*±)", ""),
    (r"(?<=\d)\}\{(?=\d)", " | "),
    (r"(?<!\\)[{}]", ""),
    (r"\\([%&_#${}])", r"\1"),
    (r"\s+", " "),
    (r"^ ?(?:--|([-+])) ?(?=[\d.])", lambda match: match[1] or "-"),
]


def plain_cell(cell: str) -> str:
    if len(cell) > MAX_CELL_LENGTH:
        raise Unreadable(f"a cell is longer than the limit of {MAX_CELL_LENGTH:,} characters.")
    cell = cell.strip()
    if not re.fullmatch(r"\$?(-?[\w.]*)\$?", cell):
        for pattern, replacement in _STEPS:
            cell = re.sub(pattern, replacement, cell)
    return cell.strip().removeprefix("$").removesuffix("$")


def _sheet(body: str, line: int) -> Sheet:
    rows = []
    for row in _ROW_END.split(body):
        bare = _RULES.sub("", row)
        cells = []
        for cell in re.split(r"(?<!\\)&", bare):
            span = _SPAN.search(cell[:MAX_CELL_LENGTH])
            text = cell[: span.start()] + cell[span.end() :] if span else cell
            cells += [plain_cell(text), *[""] * (int(span[1]) - 1 if span else 0)]
        start = line + row.count("\n", 0, len(row.rstrip()))
        rows.append((start, cells))
        line += row.count("\n")
    # Rows are told apart by their numbers, and several may stand on one line.
    if len({number for number, _ in rows}) < len(rows):
        rows = [(rows[0][0] + index, cells) for index, (_, cells) in enumerate(rows)]
    return Sheet(rows.__iter__, has_gaps=False)


def _without_comment(line: str) -> str:
    """After a digit and before the row's end, a bare % is a slip for a per cent sign."""
    end = max(line.rfind("&"), line.rfind("\\\\"))
    for sign in re.finditer(r"(?<!\\)%", line):
        if sign.start() > end or not line[sign.start() - 1 : sign.start()].isdigit():
            return line[: sign.start()]
    return line


def find_tables(text: str) -> list[Sheet]:
    """Return the file's tables, or none if it is no LaTeX."""
    is_bare = "&" in text and re.search(r"\\\\[ \t]*(\\hline[ \t]*)?\n", text) is not None
    if not is_bare and ("\\begin" not in text or not _BOUNDARY.search(text)):
        return []
    check_cell_count(text.count("&") + 100 * text.count("\\multicolumn"))
    text = "\n".join(map(_without_comment, text.split("\n")))
    tables, opened, line, counted = [], None, 1, 0
    for boundary in _BOUNDARY.finditer(text):
        if (boundary[1] == "begin") == (opened is not None):
            raise Unreadable("its tables are nested or not closed. Keep one plain table.")
        if opened is not None:
            arguments = rf"\s*{_OPTION}?(?:\s*{_GROUP}){{{_ENVIRONMENTS[opened[2]]}}}"
            arguments += f"{_OPTION}{{0,3}}" * (opened[2] == "game")
            head = re.compile(arguments).match(text, opened.end(), boundary.start())
            start = head.end() if head else opened.end()
            line, counted = line + text.count("\n", counted, start), start
            tables.append(_sheet(text[start : boundary.start()], line))
        opened = boundary if opened is None else None
    if opened is not None:
        raise Unreadable(f"it ends before \\end{{{opened[2]}}}.")
    return tables or [_sheet(text, 1)]
