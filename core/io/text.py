"""Text files as people save them: any common encoding, line ending, separator or decimal mark."""

import codecs
import csv
import gzip
import io
import json
import re
from collections import Counter
from collections.abc import Sequence
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pfmap.core.arrays import Floats
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.reading import reading
from pfmap.core.limits import LIMITS, check_limit

MISSING = ("", "n/a", "na", "nan", "#n/a", "null")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The text of a file, gzipped or not, in UTF-8, -16 or -32, with `\\n` line ends."""
    size = "bytes in a text file"
    with reading(path, "a text file"):
        check_limit(size, path.stat().st_size, path)
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as stream:
            raw = b"".join(_chunks(stream, LIMITS[size]))
    check_limit(size, len(raw), path)
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        found = f"byte {raw[error.start]:#x} on line {line}, from another encoding"
        raise InputError(Problem(path, "Unicode text", found, "Save it as UTF-8.")) from error
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _chunks(stream: io.BufferedIOBase, limit: int) -> list[bytes]:
    chunks: list[bytes] = []
    while len(chunks) * 2**20 <= limit and (chunk := stream.read(2**20)):
        chunks.append(chunk)
    return chunks


def printable(text: object, instead: str = " ") -> str:
    """Text without control characters, which XML cannot hold and which steer a terminal."""
    return "".join(c if c.isprintable() else instead for c in str(text))


def read_json(path: Path) -> dict[str, Any]:
    """A file that holds one JSON object."""
    try:
        content = json.loads(read_text(path), object_pairs_hook=partial(_unique_keys, path))
    except json.JSONDecodeError as error:
        found = f"{error.msg} on line {error.lineno}"
        raise InputError(Problem(path, "valid JSON", found, "Mend that line.")) from error
    except RecursionError as error:
        raise InputError(Problem(path, "valid JSON", "endless nesting", "Mend it.")) from error
    if not isinstance(content, dict):
        found = f"a {type(content).__name__}"
        raise InputError(Problem(path, "a JSON object", found, "Write it as {...}."))
    return content


def _unique_keys(path: Path, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content = dict(pairs)
    for key, value in pairs:
        if content[key] is not value and content[key] != value:
            raise InputError(Problem(path, f"one value of {key}", "two", "Remove one."))
    return content


def read_table(path: Path, required: Sequence[str] = ()) -> pd.DataFrame:
    """A table with a header, every cell as trimmed text; see `numeric` for numbers.

    Column names are lower case, with `_` for spaces. The index is each row's line in the file.
    Blank rows are dropped, as is a title above the header that names the `required` columns.
    A table that names them down its first column is transposed; its index counts columns.
    """
    lines = read_text(path).split("\n")
    start = _header_line(lines, required)
    if start is None:
        raise InputError(Problem(path, "a table", "an empty file", "Supply the table."))
    separator = _separator(lines[start])
    body = [line.strip() if separator == " " else line for line in lines[start:]]
    rows = _split_rows(body, separator, start, path)
    if _is_transposed(list(rows.values()), required):
        columns = zip_longest(*rows.values(), fillvalue="")
        rows = {number: list(row) for number, row in enumerate(columns, 1) if any(row)}
    names = [_column_name(cell) for cell in rows.pop(min(rows), [])] if rows else []
    _check_header(path, names, required)
    width = max((i + 1 for i, name in enumerate(names) if name), default=0)
    for line, row in rows.items():
        if any(row[len(names) :]):
            remedy = "Separate the columns with tabs, and give each a name."
            found = f"{len(row)} on line {line}"
            raise InputError(Problem(path, f"{len(names)} cells a row", found, remedy))
    cells = [(row + [""] * width)[:width] for row in rows.values()]
    table = pd.DataFrame(cells, index=list(rows), columns=names[:width], dtype=object)
    return table.loc[:, table.columns != ""]


def _split_rows(lines: list[str], separator: str, skipped: int, path: Path) -> dict[int, list[str]]:
    """The trimmed cells of each row that has any, by its line in the file."""
    widths = [
        len(line.split()) if separator == " " else line.count(separator) + 1
        for line in filter(None, lines)
    ]
    check_limit("cells in a table", len(widths) * max(widths), path)
    # The blank line at the end is a row of its own, unless an open quote has swallowed it.
    ended = (f"{line}\n" for line in (*lines, ""))
    reader, read = csv.reader(ended, delimiter=separator, skipinitialspace=True), {}
    first = skipped + 1
    try:
        for row in reader:
            if row and reader.line_num > len(lines):
                raise csv.Error("a quote that is never closed")
            read[first], first = [cell.strip() for cell in row], skipped + reader.line_num + 1
    except csv.Error as error:
        found = f"{error}, on line {first}"
        raise InputError(Problem(path, "a table", found, "Close its quotes.")) from error
    return {line: row for line, row in read.items() if any(row)}


def _is_transposed(rows: list[list[str]], required: Sequence[str]) -> bool:
    wanted = set(required)
    if not rows or wanted <= set(map(_column_name, rows[0])):
        return False
    return wanted <= {_column_name(row[0]) for row in rows}


def _column_name(cell: str) -> str:
    return re.sub(r"\s+", "_", cell.strip().strip('"').strip().lower())


def _separator(header: str) -> str:
    return next((mark for mark in "\t;,|" if mark in header), " ")


def _header_line(lines: list[str], required: Sequence[str]) -> int | None:
    filled = [i for i, line in enumerate(lines[:1000]) if line.strip(' \t;,"')]
    filled = [i for i in filled if not re.fullmatch(r"sep=.", lines[i])]
    for i in filled[:10]:
        if set(required) <= set(map(_column_name, lines[i].split(_separator(lines[i])))):
            return i
    return filled[0] if filled else None


def _check_header(path: Path, names: list[str], required: Sequence[str]) -> None:
    if absent := [name for name in required if name not in names]:
        found = "columns " + ", ".join(names[:12]) + (", …" if len(names) > 12 else "")
        expected = "a header row that names " + ", ".join(absent)
        raise InputError(Problem(path, expected, found, "Add or rename the columns."))
    if twice := sorted(name for name, count in Counter(names).items() if name and count > 1):
        found = f"{', '.join(twice)} more than once"
        raise InputError(Problem(path, "distinct column names", found, "Rename or remove one."))


def _number(cell: str, path: Path, place: str) -> float:
    try:
        return float(cell)
    except ValueError:
        if cell.lower() in MISSING:
            return np.nan
    try:
        return float(cell.replace("−", "-").replace(",", "."))
    except ValueError:
        found = f"{cell!r} {place}"
        remedy = "Write a plain number, without units or thousands marks, or n/a."
        raise InputError(Problem(path, "a number", found, remedy)) from None


def numeric(table: pd.DataFrame, columns: Sequence[str], path: Path) -> Floats:
    """(rows, columns) numbers from a `read_table` of `path`; missing cells are NaN."""
    values = np.empty((len(table), len(columns)))
    for j, name in enumerate(columns):
        cells = table[name].tolist()
        _check_decimal_mark(cells, path)
        try:
            values[:, j] = list(map(float, cells))
        except ValueError:
            places = (f"on line {line}, column {name}" for line in table.index)
            values[:, j] = [_number(c, path, place) for c, place in zip(cells, places, strict=True)]
    return values


def _check_decimal_mark(cells: list[str], path: Path) -> None:
    """Refuse marks that may group thousands: commas beside points, or as in `998 1,002`."""
    commas, points = ([cell for cell in cells if mark in cell] for mark in ",.")
    doubtful = [commas[0], points[0]] if commas and points else []
    marked = commas or points
    if marked and all(re.fullmatch(r"[1-9][,.]\d{3}", cell) for cell in marked):
        hundreds = next((cell for cell in cells if re.fullmatch(r"[1-9]\d\d", cell)), None)
        doubtful = [hundreds, marked[0]] if hundreds else doubtful
    if doubtful:
        found = " and ".join(map(repr, dict.fromkeys(doubtful)))
        remedy = "Use no thousands marks, and a decimal point in every number."
        raise InputError(Problem(path, "one decimal mark, and no thousands marks", found, remedy))


def read_numbers(path: Path, *, named: bool = False) -> Floats:
    """(rows, columns) numbers from a file without a header; `#` starts a comment.

    named: a single row or column may start with its name, and hold true and false.
    """
    # Spreadsheets put a decimal comma in quotes where commas also separate the values.
    content = re.sub(r'"(-?\d+),(\d+([eE][-+]?\d+)?)"', r"\1.\2", read_text(path))
    lines = {
        number: text
        for number, line in enumerate(content.split("\n"), 1)
        if (text := line.split("#")[0].replace('"', "").strip().strip(";,").strip())
    }
    if named:
        lines = _without_name(lines)
    whole = "\n".join(lines.values())
    # Commas are decimal marks when something else separates the values, or nothing needs to.
    decimal = "." not in whole and not re.search(r",\s|,[^\s;]*,", whole)
    rows = [re.split(r"[\s;]+" if decimal else r"[\s;,]+", text) for text in lines.values()]
    if not rows:
        raise InputError(Problem(path, "numbers", "an empty file", "Supply the values."))
    for line, row in zip(lines, rows, strict=True):
        if len(row) != len(rows[0]):
            found = f"{len(row)} on line {line}"
            raise InputError(Problem(path, f"{len(rows[0])} values a row", found, "Mend the row."))
    _check_decimal_mark([cell for row in rows for cell in row], path)
    pairs = zip(lines, rows, strict=True)
    return np.array([[_number(cell, path, f"on line {n}") for cell in row] for n, row in pairs])


def _without_name(lines: dict[int, str]) -> dict[int, str]:
    for word, digit in (("true", "1"), ("false", "0")):
        lines = {n: re.sub(rf"(?i)\b{word}\b", digit, text) for n, text in lines.items()}
    for number in list(lines)[:1]:
        name = re.match(r"[^\W\d][^\t,;]*?(?=[\s,;]+\d|$)[\s,;]*", lines[number])
        if name and name[0].strip(" \t,;").lower() not in MISSING:
            lines[number] = lines[number][name.end() :]
    return {number: text for number, text in lines.items() if text}
