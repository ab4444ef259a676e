"""A file's table as a DataFrame, for the analyses that take named columns."""

from typing import Any

import pandas as pd

from engine.common import Doubt, InputError
from engine.files.contents import NEIGHBOUR_COLUMN
from engine.files.grids import TableOptions
from engine.files.source import File, as_source
from engine.files.table import Table, largest, read_tables

__all__ = ["NEIGHBOUR_COLUMN", "as_frame", "largest", "read_table"]


def read_table(file: File, **options: Any) -> pd.DataFrame:
    """The largest table in a file of any supported kind, with a row for each record.

    Titles, footnotes and rows whose numbers summarise the others are left out. Codes such as 007 stay text.

    Args:
        file: A path or an open file.
        **options: Corrections to the reader's guesses: `sheet`, `header_row` (from 1, or 0 for none), `delimiter`,
            `decimal` and `encoding`.

    Returns:
        The table. Its `attrs["notes"]` say what was guessed or left out, and name the file's other tables.
    """
    return as_frame(largest(read_tables([as_source(file)], [TableOptions(**options)])))


def as_frame(table: Table) -> pd.DataFrame:
    if table.undecided:
        raise InputError(table.undecided)
    pairs = zip(table.columns, table.contents, strict=True)
    frame = pd.DataFrame({column.name: contents.values for column, contents in pairs})
    frame.attrs["notes"] = (*map(Doubt, table.questions), *table.notes)
    return frame
