"""Rows of numbers in text, as programs and spreadsheets save them."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ...errors import FileError
from .documents import number_in, read_text

SEPARATORS = ";", "\t", "|", ", ", ",", " "  # a comma is a decimal one if anything else will do
FEWEST_NUMBERS = 5  # of a box with its frame or its class
ABSENT = {"", "nan", "na", "n/a", "none", "null"}  # in a row for a frame that has no box
SAMPLED_CELLS = 64  # of a line, by which its kind is told
MAX_LINE = 2**20  # characters
MAX_HEADINGS = 10_000  # lines above the first row
# A spreadsheet quotes a cell that has a line break in it.
_OPEN_CELL = re.compile(r'(^|[,;\t])"[^"]*$')
_REST_OF_CELL = re.compile(r'[^"]{1,500}"([,;\t].{0,5000})?$', re.MULTILINE)


class Row(NamedTuple):
    line: int
    cells: list[str]


def split(line: str, separator: str) -> list[str]:
    """Return the cells of a line, without any empty ones at its end."""
    if separator == " ":
        line = " ".join(line.split())
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator[0], skipinitialspace=True))
    else:
        cells = line.split(separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _count_numbers(cells: list[str]) -> int:
    return sum(number_in(cell) is not None for cell in cells)


def _separator(line: str) -> str:
    """Return the first that parts a line into a box's numbers, or else into the most numbers."""
    counts = {each: _count_numbers(split(line, each)[:SAMPLED_CELLS]) for each in SEPARATORS}
    return max(counts, key=lambda each: min(counts[each], FEWEST_NUMBERS))


def _lines(path: Path, text: str) -> Iterator[tuple[int, str]]:
    """Yield each line that has anything in its cells, with its number."""
    number, last, end = 1, 0, 0
    for found in re.finditer(r"[^\n]+", text):
        if found.start() < end:
            continue
        number, last = number + text.count("\n", last, found.start()), found.start()
        if found.end() - last > MAX_LINE:
            cause = f"line {number} is past the limit of {MAX_LINE:,} characters"
            raise FileError(path, cause, "Check that it is the right file")
        line, end = found[0], found.end()
        if (
            line.count('"') % 2
            and (rest := _REST_OF_CELL.match(text, end))
            and _OPEN_CELL.search(line)
        ):
            line, end = line + rest[0].replace("\n", " "), rest.end()
        line = line.strip(" \xa0")
        if line.strip(' \t,;|"\xa0'):
            is_one_cell = line[0] == line[-1] == '"' and line.count('"') == 2  # as Excel quotes it
            yield number, line[1:-1] if is_one_cell else line


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith("#")


def _is_row(line: str) -> bool:
    """Whether it is a row of values, however faulty, and not a title or a header."""
    separator = _separator(line)
    cells = [cell for cell in split(line, separator)[:SAMPLED_CELLS] if cell.lower() not in ABSENT]
    numbers = _count_numbers(cells)
    if cells and number_in(cells[0]) is not None and 2 * numbers > len(cells):
        return numbers > 1 or line.count(separator) >= FEWEST_NUMBERS - 1
    may_be_sentence = separator == " " and 2 * numbers <= len(cells)
    return numbers >= FEWEST_NUMBERS - 1 and not may_be_sentence


@dataclass(frozen=True)
class TextTable:
    path: Path
    text: str
    headings: list[tuple[int, str]]  # the lines above the first row, with their numbers
    first_line: int | None  # of the rows
    separator: str

    def rows(self) -> Iterator[Row]:
        if self.first_line is None:
            return
        headings = {line for _, line in self.headings}  # joined files have them again
        for number, line in _lines(self.path, self.text):
            if number >= self.first_line and not _is_comment(line) and line not in headings:
                if len(cells := split(line, self.separator)) < FEWEST_NUMBERS:
                    cells = max(cells, split(line, _separator(line)), key=len)
                yield Row(number, cells)

    def sample(self) -> list[Row]:
        return list(islice(self.rows(), 100))


def read_table(path: Path) -> TextTable:
    text, headings = read_text(path), list[tuple[int, str]]()
    for number, line in islice(_lines(path, text), MAX_HEADINGS + 1):
        if not _is_comment(line) and _is_row(line):
            return TextTable(path, text, headings, number, _separator(line))
        headings.append((number, line))
    return TextTable(path, text, headings, None, ",")
