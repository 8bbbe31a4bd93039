"""Create the areas, journal, documents, outbox and plans."""

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Double, ForeignKey, Integer, LargeBinary, Text

revision = "0001"
down_revision = None


def _area() -> Column[int]:
    return Column("area_id", Integer, ForeignKey("areas.id"), primary_key=True)


def upgrade() -> None:
    op.create_table(
        "areas",
        Column("id", Integer, primary_key=True, autoincrement=False),
        Column("name", Text, nullable=False),
        Column("outbox_floor", BigInteger, nullable=False),
    )
    op.create_index("areas_by_name", "areas", ["name"], unique=True)

    op.create_table(
        "journal",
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
    )
    op.create_index("journal_by_event", "journal", ["event_id", "area_id"])
    op.create_index("journal_by_ingot", "journal", ["area_id", "ingot_id", "position"])
    op.create_index("journal_by_kind", "journal", ["area_id", "kind", "position"])

    op.create_table(
        "documents",
        _area(),
        Column("key_hash", LargeBinary, primary_key=True),
        Column("key", Text, nullable=False),
        Column("body", LargeBinary, nullable=False),
    )

    op.create_table(
        "outbox",
        _area(),
        Column("position", BigInteger, primary_key=True),
        Column("at_s", Double, nullable=False),
        Column("kind", Text, nullable=False),
        Column("topic", Text, nullable=False),
        Column("ingot_id", Text),
        Column("expires_s", Double),
        Column("state", Text, nullable=False),
        Column("payload", LargeBinary, nullable=False),
    )
    op.create_index("outbox_by_ingot", "outbox", ["area_id", "ingot_id", "position"])
    op.create_index("outbox_by_kind", "outbox", ["area_id", "kind", "position"])
    op.create_index("outbox_by_state", "outbox", ["area_id", "state", "position"])
    op.create_index("outbox_by_time", "outbox", ["area_id", "at_s"])

    op.create_table(
        "plans",
        _area(),
        Column("number", BigInteger, primary_key=True),
        Column("at_s", Double, nullable=False),
        Column("seed", Text, nullable=False),
        Column("effort", BigInteger, nullable=False),
        Column("document", LargeBinary, nullable=False),
    )
    op.create_index("plans_by_time", "plans", ["area_id", "at_s"])
