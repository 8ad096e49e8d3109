"""The study's SQLite file. A connection lasts for one job, so that the file can be replaced or moved between two."""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from firmware.errors import JpointError
from host_tools.replacing import OutputError

STUDY_NAME = "study.sqlite"
FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"jpnt")
INPUT_RUN, MACHINE_RUN, REVIEWER_RUN = range(3)
RUN_TABLES = (
    "runs",
    "beats",
    "readings",
    "levels",
    "averages",
    "episodes",
    "changes",
    "rhythms",
    "notices",
    "statuses",
)
BUSY_S = 5.0  # that one writer waits for another
CACHE_KB = 256  # rows are written and read in order, so a larger cache would only take memory

_CAUSES = {
    sqlite3.SQLITE_FULL: "cannot be written: the disk is full",
    sqlite3.SQLITE_IOERR: "cannot be read or written: the disk is full or failing",
    sqlite3.SQLITE_READONLY: "cannot be changed, as it or its folder is read-only",
    sqlite3.SQLITE_CANTOPEN: "cannot be opened",
    sqlite3.SQLITE_BUSY: "is being changed by another program; try again when that has finished",
}


@contextmanager
def naming_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        cause = _CAUSES.get(getattr(error, "sqlite_errorcode", 0) & 0xFF)
        raise OutputError(f"{path} {cause}" if cause else damaged(path, error)) from None


def damaged(path: Path, error: Exception) -> str:
    return f"{path} is damaged ({str(error)[:80]}); move it away, and analyse the recording again"


def create(path: Path | None) -> sqlite3.Connection:
    """A draft, or with None a temporary file. It needs no journal, since it is used only once it is whole."""
    if path:
        path.unlink(missing_ok=True)
    database = sqlite3.connect(path or "", check_same_thread=False)
    database.executescript(
        f"PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -{CACHE_KB};"
        f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT_VERSION};"
        f"BEGIN; {Path(__file__).with_name('schema.sql').read_text('utf-8')}"
    )
    return database


@contextmanager
def transaction(path: Path, *, writing: bool = False) -> Iterator[sqlite3.Connection]:
    """All of the block's changes are stored, or none."""
    address = f"{path.absolute().as_uri()}?mode=rw"  # which falls back on reading, and never makes a file
    with naming_errors(path), closing(sqlite3.connect(address, BUSY_S, uri=True)) as database, database:
        database.executescript(f"PRAGMA trusted_schema = OFF; PRAGMA cache_size = -{CACHE_KB};")
        database.execute("BEGIN IMMEDIATE" if writing else "BEGIN")
        if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise JpointError(f"{path} is not a study of jpoint's; move it away")
        if database.execute("PRAGMA user_version").fetchone()[0] > FORMAT_VERSION:
            raise JpointError(f"{path} needs a newer jpoint")
        yield database


def read_about(database: sqlite3.Connection) -> dict[str, Any]:
    return {key: json.loads(value) for key, value in database.execute("SELECT key, value FROM about")}


def write_about(database: sqlite3.Connection, values: Mapping[str, Any]) -> None:
    rows = [(key, json.dumps(value)) for key, value in values.items()]
    database.executemany("INSERT OR REPLACE INTO about VALUES (?, ?)", rows)


def copy_rows(source: sqlite3.Connection, target: sqlite3.Connection, table: str) -> None:
    rows = source.execute(f"SELECT * FROM {table} ORDER BY rowid")
    target.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(rows.description))})", rows)
