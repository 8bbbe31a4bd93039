"""The tables as the latest migration leaves them.

Times are epoch seconds, because SQLite drops the offset of a datetime. Payloads are bytes, because PostgreSQL's text
and JSON refuse some of what a sensor can send.
"""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

metadata = MetaData()


def _area() -> Column[int]:
    return Column("area_id", Integer, ForeignKey("areas.id"), primary_key=True)


areas = Table(
    "areas",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("name", Text, nullable=False),
    # The last outbox position at the latest pruning, which may leave no row to count on from.
    Column("outbox_floor", BigInteger, nullable=False),
    Index("areas_by_name", "name", unique=True),
)

journal = Table(
    "journal",
    metadata,
    _area(),
    Column("position", BigInteger, primary_key=True),
    Column("at_s", Double, nullable=False),
    Column("kind", Text, nullable=False),
    Column("topic", Text, nullable=False),
    Column("outcome", Text, nullable=False),
    Column("detail", Text, nullable=False),
    Column("event_id", Text),
    Column("ingot_id", Text),
    Column("compressed", Boolean, nullable=False),
    Column("payload", LargeBinary, nullable=False),
    Index("journal_by_event", "event_id", "area_id"),
    Index("journal_by_ingot", "area_id", "ingot_id", "position"),
    Index("journal_by_kind", "area_id", "kind", "position"),
)

documents = Table(
    "documents",
    metadata,
    _area(),
    Column("key_hash", LargeBinary, primary_key=True),  # a key may be too long for PostgreSQL to index
    Column("key", Text, nullable=False),
    Column("body", LargeBinary, nullable=False),
)

outbox = Table(
    "outbox",
    metadata,
    _area(),
    Column("position", BigInteger, primary_key=True),
    Column("at_s", Double, nullable=False),
    Column("kind", Text, nullable=False),
    Column("topic", Text, nullable=False),
    Column("ingot_id", Text),
    Column("expires_s", Double),
    Column("state", Text, nullable=False),
    Column("payload", LargeBinary, nullable=False),
    Index("outbox_by_ingot", "area_id", "ingot_id", "position"),
    Index("outbox_by_kind", "area_id", "kind", "position"),
    Index("outbox_by_state", "area_id", "state", "position"),
    Index("outbox_by_time", "area_id", "at_s"),
)

plans = Table(
    "plans",
    metadata,
    _area(),
    Column("number", BigInteger, primary_key=True),
    Column("at_s", Double, nullable=False),
    Column("seed", Text, nullable=False),  # decimal, as a seed need not fit 63 bits
    Column("effort", BigInteger, nullable=False),
    Column("document", LargeBinary, nullable=False),
    Index("plans_by_time", "area_id", "at_s"),
)
