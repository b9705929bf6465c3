"""Users' tables: read as published, checked, repaired in stated ways, and written back clean."""

from scenarios.tables.history import History
from scenarios.tables.load import load_tables
from scenarios.tables.notes import Repair
from scenarios.tables.repairs import repair
from scenarios.tables.schedule import read_schedule
from scenarios.tables.schema import Data, Source
from scenarios.tables.tables import Tables
from scenarios.tables.text import decode_text
from scenarios.tables.write import read_written_csv, write_csv, write_tables

__all__ = [
    "Data",
    "History",
    "Repair",
    "Source",
    "Tables",
    "decode_text",
    "load_tables",
    "read_schedule",
    "read_written_csv",
    "repair",
    "write_csv",
    "write_tables",
]
