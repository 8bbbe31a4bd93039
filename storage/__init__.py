"""The journal, state, plans and outbox of each furnace area, on SQLite or PostgreSQL."""

from storage.backups import backup, restore
from storage.errors import NewerDatabase, Occupied, StorageError
from storage.reader import Reader
from storage.records import CHECKPOINT, Batch, Entry, Outgoing, StoredPlan
from storage.store import Store

__all__ = [
    "CHECKPOINT",
    "Batch",
    "Entry",
    "NewerDatabase",
    "Occupied",
    "Outgoing",
    "Reader",
    "StorageError",
    "Store",
    "StoredPlan",
    "backup",
    "restore",
]
