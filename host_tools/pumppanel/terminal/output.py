"""What commands print: tables, JSON and HTML pages, in which a user's text stays text."""

import codecs
import io
import json
import logging
import math
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.text import Text

from pumppanel.files.textfile import legible

if TYPE_CHECKING:
    from rich.table import Table

_PIPE_WIDTH = 200
_GAP = 2  # between columns
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_SPELT = "pumppanel-spelt"
_SIGNS = str.maketrans(
    {"±": "+/-", "×": "x", "°": "deg", "µ": "u", "²": "^2", "³": "^3", "·": "*", "…": "..."}
    | {"−": "-", "–": "-", "—": "-", "≤": "<=", "≥": ">=", "→": "->", "’": "'"}
)


def _spell(error: UnicodeError) -> tuple[str, int]:
    """What a stream cannot encode: signs in ASCII, and letters as escapes, which lose nothing."""
    assert isinstance(error, UnicodeEncodeError)
    text = legible(error.object[error.start : error.end]).translate(_SIGNS)
    return text.encode("ascii", "backslashreplace").decode(), error.end


codecs.register_error(_SPELT, _spell)


def prepare_streams() -> None:
    """Let any text be printed, in an ASCII locale or a legacy code page too."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors != _SPELT:
            stream.reconfigure(errors=_SPELT)


def plain(text: object) -> str:
    """Text with no character that a terminal would obey, but for line ends."""
    return re.sub("[\0-\t\v-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", "?", legible(str(text)))


def console(stderr: bool = False) -> Console:
    """A console that reads no markup. Into a pipe it does not squeeze tables."""
    stream = sys.stderr if stderr else sys.stdout
    prepare_streams()
    width = None if stream.isatty() else _PIPE_WIDTH
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def say(text: object = "", style: str = "", stderr: bool = False) -> None:
    """Print a line, in a rich style such as "bold" or "red"."""
    console(stderr).print(Text(plain(text), style), soft_wrap=True)


class _Notices(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self._said:
            self._said.add(text)
            word = "Warning" if record.levelno >= logging.WARNING else "Note"
            say(f"{word}: {text}", "yellow", stderr=True)


@contextmanager
def notices() -> Iterator[None]:
    """Print what the library logs, each thing once, on stderr so that JSON stays one object."""
    logger, handler = logging.getLogger("pumppanel"), _Notices()
    before = logger.level, logger.propagate
    logger.setLevel(logging.INFO)
    logger.propagate = False
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(before[0])
        logger.propagate = before[1]


def _cell(text: object) -> str:
    """Text as it will be printed, so that its width is known."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return plain(text).encode(encoding, _SPELT).decode(encoding)


def _widths(columns: Sequence[Sequence[str]], room: int) -> list[int | None]:
    """Widths that fit by breaking lines between words, as rich alone would also cut names.

    Each column starts with its heading, which breaks before its cells do. None leaves it to rich.
    """

    def widest(texts: Iterable[str]) -> int:
        return max(map(cell_len, texts), default=0)

    widths = [widest("\n".join(column).splitlines()) for column in columns]
    words = [widest(" ".join(column).split()) for column in columns]
    cells = [max(word, widest(column[1:])) for word, column in zip(words, columns, strict=True)]
    for floors in (cells, words):
        while sum(widths) > room:
            spare = [width - floor for width, floor in zip(widths, floors, strict=True)]
            if max(spare) <= 0:
                break
            widths[spare.index(max(spare))] -= 1
    return [width if sum(widths) <= room else None for width in widths]


def table(columns: Sequence[str], rows: Iterable[Sequence[object]], title: str = "") -> "Table":
    """A table of plain text. Columns of numbers are set to the right; a `Text` keeps its style."""
    from rich import box
    from rich.table import Table  # here, so that a command with no table does not pay for it

    cells = [[c if isinstance(c, Text) else Text(_cell(c)) for c in row] for row in rows]
    result = Table(
        title=Text(_cell(title), "bold") if title else None,
        title_justify="left",
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
        min_width=min(len(_cell(title)), 78),
    )
    texts = [[_cell(name), *(row[i].plain for row in cells)] for i, name in enumerate(columns)]
    widths = _widths(texts, console().width - _GAP * (len(columns) - 1))
    for index, (heading, *column) in enumerate(texts):
        filled = [text for text in column if text not in ("", "-")]
        numeric = index > 0 and all(_NUMBER.match(c) and c.count(" ") < 3 for c in filled)
        justify: JustifyMethod = "right" if numeric else "left"
        result.add_column(Text(heading), justify=justify, overflow="fold", width=widths[index])
    for row in cells:
        result.add_row(*row)
    return result


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]], title: str = "") -> None:
    """Print a table and an empty line."""
    console().print(table(columns, rows, title))
    print()


def _jsonable(value: object) -> object:
    if isinstance(value, float):
        return float(f"{value:z.12g}") if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    if hasattr(value, "tolist"):  # numpy
        return _jsonable(value.tolist())
    return value if isinstance(value, int | None) else str(value)


def print_json(data: Mapping[str, object], indent: int | None = 2) -> None:
    """Print one JSON object. NaN and infinity, which JSON lacks, become null."""
    print(json.dumps(_jsonable(data), indent=indent), flush=True)


def render_page(template: Path, **values: object) -> str:
    """Fill an HTML template. Every value is escaped, and `version` is this package's."""
    from importlib.metadata import version

    import jinja2  # here, so that a command with no page does not pay for it

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    source = template.read_text(encoding="utf-8")
    return environment.from_string(source).render(version=version("pumppanel"), **values)
