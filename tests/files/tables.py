"""A small table of areas, and ways to read text as a table and look at its notes."""

import io

import pandas as pd

import engine
from tests.helpers import file

HEADER = "area,cases,pop\n"
BODY = "Ash,12,340\nBirch,7,120\nCedar,30,905\nDale,4,88\nElm,19,410\n"
AREAS = pd.read_csv(io.StringIO(HEADER + BODY))


def read(text, **options):
    return engine.read_table(file("t.csv", text), **options)


def notes(table):
    return " ".join(table.attrs["notes"])
