"""What the tasks on areas share: telling their files apart, the map, the neighbours and the areas' names."""

import contextlib
import functools
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from engine.analysis.modelled import Inference, Modelled
from engine.analysis.task import guess, numeric_columns
from engine.common import Doubt, InputError, quoted
from engine.files import identifiers, naomi
from engine.files.frames import largest
from engine.files.maps import Map, is_map, read_map
from engine.files.neighbours import Graph, graph_in_text, is_matrix, neighbour_column, read_neighbours
from engine.files.neighbours.headings import FROM, TO, words
from engine.files.source import Source
from engine.latent.columns import Columns, name_words

FEWEST_LINKS = 3  # in a file that is no table; any stray text can pass for one or two
MOST_IDENTIFIERS = 8  # columns tried against the map; each costs a pass over all its properties
IDENTIFIER_WORDS = {"id", "code", "fips", "area", "district", "county", "region", "ward", "name"}


@dataclass(frozen=True, kw_only=True)
class OnAreas(Inference):
    area: str = ""
    name: str = ""  # the column that labels areas
    prior: str = "bym2"


Mapped = TypeVar("Mapped", bound=OnAreas)


class AreaTask(Modelled[Mapped]):
    def role_of(self, source: Source) -> str:
        if is_map(source):
            read_map(source)
            return "map"
        if is_matrix(source):
            read_neighbours(source)
            return "neighbours"
        if graph_in_text(source):
            return "neighbours"
        try:
            table = largest(self.tables_in(source))
        except InputError as error:
            with contextlib.suppress(InputError):
                if read_neighbours(source).adjacency.nnz >= 2 * FEWEST_LINKS:
                    return "neighbours"
            raise error
        if role := naomi.naomi_role(pd.DataFrame(columns=[column.name for column in table.columns]), source.name):
            return role
        frame = self.data_in(source)
        if _holds_only_neighbours(frame):
            read_neighbours(source)
            return "neighbours"
        if len(numeric_columns(frame)) < 2 or frame.shape[1] < 3:
            raise InputError(
                f"{source.name} is neither pairs of neighbours nor a table of areas, which needs an identifier and "
                f"two columns of numbers. It has {quoted(list(frame.columns))}."
            )
        return "table"

    def map(self) -> Map | None:
        def read() -> Map | None:
            return read_map(self.files["map"]) if "map" in self.files else None

        return self.kept("map", (), read)

    def ids(self) -> pd.Series:
        self._need(area="the area")
        return Columns(self.table()).raw(self.choices.area)

    def outlines(self) -> tuple[list[str], np.ndarray] | None:
        if (outline := self.map()) is None:
            return None
        ids = self.ids()
        return self.kept("outlines", ["area"], lambda: outline.level_of(ids).by(outline.best_key(ids)))

    def polygons(self, ids: Sequence[object]) -> np.ndarray | None:
        """In the order of these areas."""
        if (found := self.outlines()) is None:
            return None
        return found[1][identifiers.match(ids, found[0], "the table or neighbour list", "the map")]

    def graph(self) -> Graph | None:
        def read() -> Graph | None:
            if "neighbours" in self.files:
                return read_neighbours(self.files["neighbours"])
            if column := neighbour_column(self.table()):
                return read_neighbours(self.table(), area=self.choices.area, column=column)
            return self._touching()

        return self.kept("graph", ["area"], read)

    def prior(self) -> str:
        """The one that is fitted: without neighbours, areas are independent."""
        graph = self.graph()
        return self.choices.prior if graph and graph.adjacency.nnz else "iid"

    def labels(self, ids: Sequence[object]) -> list[str]:
        """Each area's name; with its identifier, where two areas have one name."""
        table, choices = self.table(), self.choices
        names = dict(zip(table[choices.area], table[choices.name or choices.area], strict=True))
        uses = Counter(names.values())

        def label(area: object) -> str:
            if pd.isna(name := names.get(area)):
                return identifiers.text(area)
            return identifiers.text(name) if uses[name] == 1 else f"{identifiers.text(name)} ({identifiers.text(area)})"

        return list(map(label, ids))

    def file_notes(self) -> list[str]:
        notes = super().file_notes()
        with contextlib.suppress(InputError):  # the analysis itself reports that
            notes += self._named(graph.notes) if (graph := self.graph()) else []
            notes += self.kept("map notes", ["area", "name"], self._map_notes)
        return notes

    def result_notes(self) -> list[str]:
        return self._named(super().result_notes())

    def _touching(self) -> Graph | None:
        if (outline := self.map()) is None:
            return None
        ids = self.ids()
        return self.kept(
            "touching", ["area"], lambda: read_neighbours(outline.level_of(ids), area=outline.best_key(ids))
        )

    def _map_notes(self) -> list[str]:
        column = neighbour_column(self.table())
        sources = [self.files["neighbours"].name] if "neighbours" in self.files else []
        sources += [f"the column “{column}”"] if column else []
        sources += ["the map"] if "map" in self.files else []
        notes = [f"Neighbours come from {sources[0]}, and not from {' or '.join(sources[1:])}."] if sources[1:] else []
        if (outline := self.map()) is None:
            return notes
        key = outline.best_key(self.ids())
        notes.append(f"The table's “{self.choices.area}” was matched to the map's “{key}”.")
        merging = outline.level_of(self.ids()).areas(key).notes
        return [*notes, *self._named(merging), *self._mismatches(outline, key)]

    def _mismatches(self, outline: Map, key: str) -> list[str]:
        """Two files may number the same areas differently. Their names show it."""
        if self.choices.name in ("", self.choices.area):
            return []
        ids, names = list(self.ids()), list(self.table()[self.choices.name])
        areas = outline.level_of(ids).properties.drop_duplicates(key)
        by_id = identifiers.find(ids, list(areas[key]))
        by_name = identifiers.find(names, list(areas[outline.best_key(names)]))
        differ = (by_id >= 0) & (by_name >= 0) & (by_id != by_name)
        if not differ.any() or 2 * (by_name >= 0).sum() < len(names):
            return []
        return [
            Doubt(
                f"The map has {quoted([names[at] for at in np.flatnonzero(differ)])} under another “{key}” than the "
                f"table has, so these areas may be in the wrong places. Try “{self.choices.name}” as the identifier."
            )
        ]

    def _named(self, notes: Sequence[str]) -> list[str]:
        """With each area that a note quotes called by its name."""
        if not (self.choices.area and notes):
            return list(notes)
        ids = list(self.ids())
        names = dict(zip(map(identifiers.text, ids), self.labels(ids), strict=True))
        return [type(note)(re.sub("(?<=“)[^”]+", lambda found: names.get(found[0], found[0]), note)) for note in notes]

    def _area_guesses(self, amounts: Collection[str]) -> dict[str, Any]:
        """The identifier is the column, other than the `amounts`, that best matches the neighbours or the map."""
        table, outline = self.table(), self.map()
        taken = {*amounts, neighbour_column(table)}
        others = [name for name in table if name not in taken]
        unique = [name for name in others if table[name].dropna().is_unique and table[name].dtype != float]
        numbers = numeric_columns(table)
        texts = [name for name in others if name not in numbers]
        named_so = [name for name in unique if name in texts or IDENTIFIER_WORDS & {*name_words(name)}]
        listed = read_neighbours(self.files["neighbours"]).ids if "neighbours" in self.files else ()

        @functools.cache
        def matches(name: str) -> int:
            ids = list(table[name].dropna())
            known = [listed, outline.properties[outline.best_key(ids)].unique() if outline else ()]
            return sum(int((identifiers.find(ids, other) >= 0).sum()) for other in known)

        # A covariate may happen to have no ties. It must not hide that the table has several rows for an area.
        likely = named_so[:MOST_IDENTIFIERS]
        likely += [name for name in unique[:MOST_IDENTIFIERS] if name not in likely and matches(name)]
        if self.choices.area in unique:
            likely.insert(0, self.choices.area)  # which wins a tie
        area = max(likely, key=matches) if likely else next(iter(texts + others), "")
        names = [name for name in texts if 2 * table[name].nunique() > len(table)]
        return {"area": area, "name": guess(names, "name", self.choices.name) or next(iter(names), "")}


def _holds_only_neighbours(frame: pd.DataFrame) -> bool:
    """Lists of neighbours with no counts beside them, or pairs: two columns that draw on the same identifiers."""
    if column := neighbour_column(frame):
        return len({*numeric_columns(frame.iloc[:, 1:])} - {column}) < 2
    ends = [name for side in (FROM, TO) for name in frame if side.search(words(name))]
    if len(ends) == 2:
        return _drawn_alike(frame[ends])
    if frame.shape[1] == 3 and numeric_columns(frame) == list(frame.columns[:1]):  # row numbers, as R writes them
        return _drawn_alike(frame.iloc[:, 1:])
    # An area has several neighbours and so several rows, where a table of areas has one for each.
    has_identifier = any(column.is_unique and column.dtype != float for _, column in frame.items())
    is_chain = frame.shape[1] == 2 and frame.iloc[:, 1].is_unique
    has_counts = len(numeric_columns(frame.iloc[:, 2:])) > 1
    return _drawn_alike(frame) and (is_chain or not has_identifier) and not has_counts


def _drawn_alike(frame: pd.DataFrame) -> bool:
    first, second = (frame.iloc[:, at].dropna().map(identifiers.key) for at in (0, 1))
    return bool(second.isin(first).mean() > 0.5 or first.isin(second).mean() > 0.5)
