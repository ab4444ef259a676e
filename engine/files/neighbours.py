"""Which areas touch: from polygons, an INLA, GeoBUGS or GAL file, a column of lists, or an edge list."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from engine.common import InputError, counted, listed, quoted
from engine.files import identifiers, limits
from engine.files.frames import NEIGHBOUR_COLUMN
from engine.files.grids import TableOptions, grids_in
from engine.files.header import tidy
from engine.files.maps import Map, is_map, read_map
from engine.files.source import File, Source, as_source
from engine.files.text import as_utf8

Pairs = list[tuple[str, str]]


@dataclass(frozen=True, eq=False)
class Graph:
    ids: tuple[str, ...]
    adjacency: sparse.csr_array  # symmetric, of 0 and 1
    notes: tuple[str, ...] = ()


def read_neighbours(source: File | Map | pd.DataFrame, *, area: str | None = None, column: str | None = None) -> Graph:
    """`area` names the identifier in a map or a table, and `column` a table's lists of neighbours."""
    if isinstance(source, pd.DataFrame):
        cells = source.astype(object).map(_cell)
        return _from_table(list(map(str, source.columns)), cells.to_numpy().tolist(), area, column, "The table")
    if not isinstance(source, Map):
        file = as_source(source)
        if not is_map(file):
            return graph_in_text(file) or _from_file(file, area, column)
        source = read_map(file)
    return touching(*source.level_of().by(area), source.notes)


def touching(ids: Sequence[str], polygons: np.ndarray, notes: Sequence[str] = ()) -> Graph:
    """Areas that share a border or a corner, allowing for slivers left by rounding."""
    west, south, east, north = shapely.bounds(polygons).T
    gap = 1e-4 * np.median(np.hypot(east - west, north - south))
    first, second = shapely.STRtree(polygons).query(polygons, "dwithin", gap)
    return graph_of(
        ids, [(ids[a], ids[b]) for a, b in zip(first, second, strict=True) if a < b], "The map", notes, True
    )


def graph_of(
    ids: Sequence[str], pairs: Pairs, label: str, notes: Iterable[str] = (), undirected: bool = False
) -> Graph:
    """Links of an area to itself are dropped, and one-way links made mutual, each with a note."""
    if len(set(map(identifiers.key, ids))) < len(ids) or not len(ids):
        again = list(pd.Index(ids)[pd.Index(map(identifiers.key, ids)).duplicated()])
        raise InputError(f"{label} lists {quoted(again) or 'no areas'}{' twice' * bool(again)}. List each area once.")
    named = list(dict.fromkeys(name for pair in pairs for name in pair))
    places = dict(zip(named, identifiers.find(named, ids), strict=True))
    if unknown := [name for name in named if places[name] < 0]:
        identifiers.match(unknown, ids, f"the neighbours in {label}", "its own list of areas")
    links, notes = {(places[a], places[b]) for a, b in pairs}, list(notes)
    if selves := sorted(a for a, b in links if a == b):
        notes.append(f"{label} gives {quoted([ids[at] for at in selves])} as its own neighbour; that was dropped.")
    if not undirected and (one_way := sorted((a, b) for a, b in links if (b, a) not in links)):
        which = listed([f"“{ids[a]}” to “{ids[b]}”" for a, b in one_way], 4)
        notes.append(f"{label} has {counted(len(one_way), 'one-way link')} ({which}); each was made mutual.")
    both = np.array([*{pair for a, b in links if a != b for pair in ((a, b), (b, a))}], np.int32).reshape(-1, 2)
    return Graph(tuple(ids), sparse.csr_array((np.ones(len(both)), both.T), (len(ids), len(ids))), tuple(notes))


def graph_in_text(file: Source) -> Graph | None:
    """None if the file is in none of the formats made for graphs."""
    if file.head.startswith((b"PK", b"\xd0\xcf", b"\x1f\x8b")):
        return None
    limits.check(
        file.name, len(file.data) / limits.MEGABYTE, limits.MAP_MEGABYTES, "MB", "Check that it is the right file."
    )
    content = re.sub(r"(?m)^\s*#.*$", "", str(as_utf8(file)[0], "utf-8")).strip()
    if re.search(r"\badj\s*=\s*c\s*\(", content):
        return _from_geobugs(content, file.name)
    lines = [line.split() for line in content.splitlines()] or [[]]
    # A GAL file's header is the count, or 0, the count and two names.
    gal = len(lines[0]) == 4 and lines[0][0] == "0" and not lines[0][2].isdecimal()
    if not (gal or len(lines[0]) == 1) or not lines[0][gal].isdecimal():
        return None
    return _counted_lists(file.name, int(lines[0][gal]), [word for line in lines[1:] for word in line])


def _counted_lists(name: str, count: int, words: list[str]) -> Graph:
    """INLA's and GAL's body: an area, its number of neighbours, and those neighbours."""
    ids, pairs, at = list[str](), Pairs(), 0
    while at + 1 < len(words) and words[at + 1].isdecimal():
        end = at + 2 + int(words[at + 1])
        ids.append(words[at])
        pairs += [(words[at], other) for other in words[at + 2 : end]]
        at = end
    if at != len(words) or len(ids) != count:
        raise InputError(
            f"{name} announces {count:,} areas, and {len(ids):,} could be read; it may be cut off, or a count of "
            "neighbours may be wrong. Each area needs its identifier, its number of neighbours, and those neighbours."
        )
    if set(ids) == set(map(str, range(count))):
        return graph_of(ids, pairs, name, [f"{name} numbers its areas from 0; they are matched by those numbers."])
    return graph_of(ids, pairs, name)


def _from_geobugs(content: str, name: str) -> Graph:
    found = (re.search(rf"\b{word}\s*=\s*c\s*\(([^)]*)\)", content) for word in ("num", "adj"))
    counts, others = (re.findall(r"\d+", part[1]) if part else [] for part in found)
    if not counts or sum(map(int, counts)) != len(others):
        raise InputError(
            f"{name}: “num” adds up to {sum(map(int, counts)):,} but “adj” has {len(others):,} entries. "
            "Export it again."
        )
    ids = [str(at + 1) for at in range(len(counts))]
    return graph_of(ids, list(zip(np.repeat(ids, list(map(int, counts))).tolist(), others, strict=True)), name)


def _from_file(file: Source, area: str | None, column: str | None) -> Graph:
    grid = max(grids_in(file, TableOptions()), key=lambda grid: grid.height, default=None)
    rows = [[tidy(cell) for cell in row] for row in grid.rows(np.arange(grid.height))] if grid else []
    rows = [row for row in rows if any(row)]
    filled = [at for at in range(len(rows[0]) if rows else 0) if any(row[at] for row in rows[len(rows) // 4 :])]
    rows = [[row[at] for at in filled] for row in rows]
    # Titles fill one cell. A header's words name no area, so they appear once.
    rows = rows[next((at for at, row in enumerate(rows) if sum(map(bool, row)) > 1), len(rows)) :]
    if not rows:
        raise InputError(f"{file.name} holds no neighbours. Give a map, an INLA or GeoBUGS file, or a list of pairs.")
    below = {cell for row in rows[1:] for cell in row}
    headed = not any(cell in below or cell.isdecimal() for cell in rows[0] if cell)
    return _from_table(rows[0] if headed else [""] * len(filled), rows[headed:], area, column, file.name)


def _from_table(header: list[str], rows: list[list[str]], area: str | None, column: str | None, label: str) -> Graph:
    if unknown := [name for name in (area, column) if name and name not in header]:
        raise InputError(f"{label} has no column called {quoted(unknown)}. It has {quoted(header, 12)}.")
    lists = column or next((name for name in header if NEIGHBOUR_COLUMN.fullmatch(name)), None)
    if len(header) < 2 or (len(header) > 3 and not lists):
        raise InputError(f"{label} needs two columns of neighbouring areas, or a column called “neighbours”.")
    own, other = header.index(area) if area else 0, header.index(lists) if lists else 1
    own += own == other == 0
    ids = list(dict.fromkeys(row[own] for row in rows if row[own]))
    known = set(ids)
    # One area to a row may be an edge list too, unless some row lists several.
    several = any(len(_split(row[other], known)) > 1 for row in rows) and len(ids) == len(rows)
    pairs = [
        (row[own], name)
        for row in rows
        if row[own]
        for name in (_split(row[other], known) if several else [row[other]])
        if name
    ]
    if several:
        return graph_of(ids, pairs, label)
    ids = list({identifiers.key(name): name for name in [*(b for _, b in pairs), *ids][::-1]}.values())[::-1]
    return graph_of(ids, pairs, label, undirected=2 * len({*pairs} & {(b, a) for a, b in pairs}) <= len(pairs))


def _split(cell: str, known: set[str]) -> list[str]:
    """At semicolons, bars or commas; at spaces too, unless they are part of a name."""
    if cell in known:
        return [cell]
    cell = re.sub(r"^c?[(\[{]|[)\]}]$", "", cell) if re.match(r"c?[(\[{]", cell) else cell
    parts = [part.strip(" '\"") for part in re.split("[;|]" if re.search("[;|]", cell) else ",", cell)]
    if len(parts) == 1 and all(word in known or word.isdecimal() for word in cell.split()):
        parts = cell.split()
    nothing = ("", "0", "NA", "-", "none")
    return [part for part in parts if part in known or part not in nothing]


def _cell(cell: object) -> str:
    if isinstance(cell, list | tuple | set | np.ndarray):
        return ";".join(map(identifiers.text, cell))
    return "" if pd.isna(cell) else identifiers.text(cell)


def is_matrix(source: Source) -> bool:
    """Whether the file holds a square table with the same names along its top and down its side."""
    try:
        grid = max(grids_in(source, TableOptions()), key=lambda grid: grid.height)
    except (InputError, ValueError):
        return False
    if grid.height != len(grid.columns) or grid.height < 3:
        return False
    rows = grid.rows(np.arange(grid.height))
    return set(rows[0][1:]) == {row[0] for row in rows[1:]}
