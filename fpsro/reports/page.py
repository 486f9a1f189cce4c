"""Writing a page. Jinja escapes every value, so users' text stays text."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from fpsro.figures.style import save_figure
from fpsro.files.atomic import make_folder, write_text
from fpsro.files.text import printable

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


def write_page(
    out: Path,
    title: str,
    tables: Sequence[Table],
    plates: Mapping[str, Plate],
    appendix: Sequence[Table],
) -> Path:
    """Write report.html, and each figure as figures/NAME.png and .pdf."""
    make_folder(out / "figures")
    images = []
    for name, plate in plates.items():
        save_figure(plate.figure, out / "figures" / f"{name}.pdf")
        png = save_figure(plate.figure, out / "figures" / f"{name}.png")
        images.append(
            (plate, base64.b64encode(png).decode(), round(110 * plate.figure.get_figwidth()))
        )
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters["cell"] = cell
    template = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    page = template.render(title=printable(title), tables=tables, images=images, appendix=appendix)
    write_text(out / PAGE_FILE, page)
    return out / PAGE_FILE
