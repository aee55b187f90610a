"""The state database: its lock, its version and its tables."""

import fcntl
import os
import sqlite3
import time
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from controller.model.errors import InputError, Mistake

FILE_NAME = "state.sqlite3"
APPLICATION_ID = 0x50575254  # "PWRT"
# in any table, however recent; more keep a busy site's audit longer, on more disk
MAX_ROWS = 2_000_000

# Migration N takes a database from version N to N + 1. Released ones never change.
MIGRATIONS = (
    """
    CREATE TABLE memory (key TEXT PRIMARY KEY, value BLOB NOT NULL);
    CREATE TABLE history (time_s REAL NOT NULL, data TEXT NOT NULL);
    CREATE TABLE plans (
        time_s REAL NOT NULL, reason TEXT, detail TEXT, method TEXT, cost REAL, lower_bound REAL,
        feasible INTEGER, solve_s REAL);
    CREATE TABLE writes (
        time_s REAL NOT NULL, element TEXT, kind TEXT, value REAL, reason TEXT, problem TEXT);
    CREATE TABLE events (time_s REAL NOT NULL, kind TEXT, text TEXT);
    CREATE TABLE demand (
        reservoir TEXT, time_s REAL, mean_m3h REAL, forecast_m3h REAL,
        PRIMARY KEY (time_s, reservoir)) WITHOUT ROWID;
    CREATE INDEX history_time ON history (time_s);
    CREATE INDEX plans_time ON plans (time_s);
    CREATE INDEX writes_time ON writes (time_s);
    CREATE INDEX events_time ON events (time_s);
    """,
    """
    CREATE TABLE instructions (
        number INTEGER PRIMARY KEY, kind TEXT, target TEXT, element TEXT, start_s REAL, end_s REAL,
        amount REAL, author TEXT, reason TEXT, made_s REAL);
    CREATE TABLE actions (
        time_s REAL NOT NULL, author TEXT, via TEXT, action TEXT, text TEXT, reason TEXT);
    CREATE TABLE savings (
        time_s REAL NOT NULL, seconds REAL, cost REAL, level_control_cost REAL, energy_kwh REAL,
        currency TEXT);
    CREATE INDEX actions_time ON actions (time_s);
    CREATE INDEX savings_time ON savings (time_s);
    """,
)
LOG_TABLES = ("history", "plans", "writes", "events", "actions")
SAVINGS_DAYS = 1100  # three years of monthly reports, whatever the retention; a year takes 6 MB

Row = tuple[str, Sequence[Any]]  # a table of ours, and the values for it


class AlreadyRunningError(OSError):
    """Another daemon holds the lock on this state folder."""


def lock_folder(folder: Path) -> int:
    """Lock the state folder against a second daemon, and return the lock's descriptor.

    The kernel frees the lock however the process ends.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise InputError(folder, Mistake("", f"cannot hold the state: {error.strerror}")) from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise AlreadyRunningError(f"another daemon is already using {folder}") from None
    return descriptor


def is_corruption(error: sqlite3.Error) -> bool:
    """Whether an error means that the file is damaged, and not that the disk is full or busy."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class Store:
    """The SQLite file, which is brought up to this release's version when it is opened.

    Opens on first use, and again after a failure. Use it from one thread at a time.
    """

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        self._connection: sqlite3.Connection | None = None

    def select(self, query: str, *values: Any) -> list[Any]:
        """Run a query, and return all its rows."""
        return self._open().execute(query, values).fetchall()

    def append(self, rows: Iterable[Row]) -> None:
        """Write the rows in one transaction, so that either all are stored or none."""
        with self._open() as connection:
            for table, values in rows:
                marks = ", ".join("?" * len(values))
                connection.execute(f"INSERT OR REPLACE INTO {table} VALUES ({marks})", values)

    def prune(self, logs_before_s: float, demand_before_s: float, savings_before_s: float) -> None:
        """Delete records, demand and savings from before these times, and rows past `MAX_ROWS`."""
        with self._open() as connection:
            connection.execute("DELETE FROM demand WHERE time_s < ?", (demand_before_s,))
            connection.execute("DELETE FROM savings WHERE time_s < ?", (savings_before_s,))
            # The newest stays, so that no number is given twice.
            old = "end_s < ? AND number < (SELECT max(number) FROM instructions)"
            connection.execute(f"DELETE FROM instructions WHERE {old}", (logs_before_s,))
            for table in LOG_TABLES:
                connection.execute(f"DELETE FROM {table} WHERE time_s < ?", (logs_before_s,))
                newest = f"(SELECT max(rowid) FROM {table})"
                connection.execute(f"DELETE FROM {table} WHERE rowid <= {newest} - ?", (MAX_ROWS,))

    def is_sound(self) -> bool:
        """Whether the file passes SQLite's quick check for damage."""
        return self.select("PRAGMA quick_check(1)") == [("ok",)]

    def set_aside(self) -> Path:
        """Renames a damaged file, with its journal, so that a new one can start."""
        self.close()
        stem = f"{FILE_NAME}.corrupt-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}"
        taken = len(list(self.path.parent.glob(f"{stem}*")))
        aside = self.path.with_name(f"{stem}-{taken}" if taken else stem)
        for suffix in ("-wal", "-shm", ""):
            if (file := Path(f"{self.path}{suffix}")).exists():
                file.rename(f"{aside}{suffix}")
        return aside

    def close(self) -> None:
        """Close the file. The next use opens it again."""
        if self._connection:
            self._connection.close()
            self._connection = None

    def _open(self) -> sqlite3.Connection:
        if self._connection is None:
            connection = sqlite3.connect(self.path, timeout=2, check_same_thread=False)
            try:
                self._migrate(connection)
            except BaseException:
                connection.close()
                raise
            self._connection = connection
        return self._connection

    def _migrate(self, connection: sqlite3.Connection) -> None:
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        (owner,) = connection.execute("PRAGMA application_id").fetchone()
        if owner != APPLICATION_ID and connection.execute("SELECT 1 FROM sqlite_master").fetchall():
            raise InputError(self.path, Mistake("", "is another program's database"))
        if version > len(MIGRATIONS):
            cause = f"is version {version}, from a newer release; this one reads {len(MIGRATIONS)}"
            raise InputError(self.path, Mistake("", cause))
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA cache_size = -512")  # KiB: rows are written and seldom read
        if 0 < version < len(MIGRATIONS):
            self._keep_copy(connection, version)
        for number, script in enumerate(MIGRATIONS[version:], start=version + 1):
            connection.executescript(
                f"BEGIN; {script} PRAGMA application_id = {APPLICATION_ID};"
                f"PRAGMA user_version = {number}; COMMIT;"
            )

    def _keep_copy(self, connection: sqlite3.Connection, version: int) -> None:
        """An older release refuses a newer file, so a rollback needs the file as it was."""
        partial = Path(f"{self.path}.partial")
        try:
            partial.unlink(missing_ok=True)
            with closing(sqlite3.connect(partial)) as copy:
                connection.backup(copy)
            partial.replace(f"{self.path}.v{version}")
        except (sqlite3.OperationalError, OSError):
            partial.unlink(missing_ok=True)  # with no room for it, the records still come first
