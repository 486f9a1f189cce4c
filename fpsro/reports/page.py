"""Writing a page. Jinja escapes every value, so users' text stays text."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from fpsro.figures.style import figure_mark, image_of
from fpsro.files.atomic import make_folder, write_file
from fpsro.files.outputs import check_output, has_mark
from fpsro.files.text import printable, printable_lines

PAGE_FILE = "report.html"


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    caption: str = ""


@dataclass(frozen=True)
class Plate:
    title: str
    caption: str
    figure: Figure


def cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{round(value, 12) + 0.0:.4g}"
    return "–" if value is None else printable(str(value))


def check_page(out: Path, maker: str, figures: Iterable[str]) -> None:
    """Refuse a folder in which a page or its figures would replace files that are not `maker`'s."""
    page, mark = out / PAGE_FILE, f"<title>{maker}: ".encode()
    check_output(page, mark)
    if has_mark(page, mark) and not has_mark(page, b'name="generator"'):
        return  # Up to release 0.2.0, a page's figures had no mark of their own.
    for name in figures:
        for kind in ("pdf", "png"):
            check_output(out / "figures" / f"{name}.{kind}", figure_mark(maker))


def write_page(
    out: Path,
    title: str,
    tables: Sequence[Table],
    plates: Mapping[str, Plate],
    appendix: Sequence[Table],
    template: str = "page.html",
    **more: Any,
) -> Path:
    """Write report.html, and each figure as figures/NAME.png and .pdf.

    The title starts with the kind of page, as in `fpsro arena: kuhn_poker`.
    """
    check_page(out, maker := title.partition(":")[0], plates)
    make_folder(out / "figures" if plates else out)
    images = []
    for name, plate in plates.items():
        files = {kind: image_of(plate.figure, kind, maker) for kind in ("pdf", "png")}
        for kind, content in files.items():
            write_file(out / "figures" / f"{name}.{kind}", content)
        width = max(round(110 * plate.figure.get_figwidth()), 560)
        images.append((plate, base64.b64encode(files["png"]).decode(), width))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fpsro.reports", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {"cell": cell, "lines": printable_lines}
    page = environment.get_template(template).render(
        title=printable(title), tables=tables, images=images, appendix=appendix, **more
    )
    write_file(out / PAGE_FILE, page)
    return out / PAGE_FILE
