from pathlib import Path

import pytest

from fpsro import FpsroError
from fpsro.files.metrics import FIRST_COLUMNS, MetricsFile, read_metrics

ROWS = [dict(zip(FIRST_COLUMNS, (1, 400, 0.25, 2, 1.5e-7, None), strict=True))] * 2


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text, "utf-8-sig"),
        (lambda text: text.replace(",", ";").replace(".", ","), "cp1252"),
        (lambda text: text.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (lambda text: text.upper().replace(",", " , ").replace("\n", ",\n"), "utf-8"),
    ],
)
def test_metrics_that_a_spreadsheet_saved_again_read_as_they_were(tmp_path, change, encoding):
    path = MetricsFile(tmp_path / "metrics.csv", ROWS).path
    path.write_bytes(change(path.read_text()).encode(encoding))
    assert read_metrics(path) == ROWS


def test_a_cell_that_is_no_number_is_refused_with_its_line(tmp_path):
    path = MetricsFile(tmp_path / "metrics.csv", ROWS).path
    path.write_text(path.read_text().replace("0.25", "n/a"))
    with pytest.raises(FpsroError, match=r"line 2.*n/a"):
        read_metrics(path)


def test_a_file_that_a_spreadsheet_has_locked_catches_up_later(tmp_path, monkeypatch, caplog):
    file, opened = MetricsFile(tmp_path / "metrics.csv", ROWS[:1]), Path.open

    def locked(path, *args, **kwargs):
        if file.path in (path, *args):
            raise PermissionError(13, "Permission denied")
        return opened(path, *args, **kwargs)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", locked)
        patch.setattr(Path, "replace", locked)
        file.append_last(ROWS)
        file.append_last(ROWS[:1] * 3)
    assert read_metrics(file.path) == ROWS[:1] and caplog.text.count("another program") == 1
    file.append_last(ROWS * 2)
    assert read_metrics(file.path) == ROWS * 2
