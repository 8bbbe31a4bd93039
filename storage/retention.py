"""Deletes old history in steps small enough to run between two batches."""

from typing import Any

from sqlalchemy import ColumnElement, Connection, delete, func, select

from storage.records import CHECKPOINT
from storage.schema import journal, outbox, plans


def prune(connection: Connection, area_id: int, journal_before_s: float, plans_before_s: float, limit: int) -> int:
    deleted = 0

    def cut(key: Any, order: Any, *conditions: ColumnElement[bool]) -> None:
        nonlocal deleted
        if deleted < limit:
            in_area = key.table.c.area_id == area_id
            oldest = select(key).where(in_area, *conditions).order_by(order, key).limit(limit - deleted)
            # The span keeps PostgreSQL from joining the subquery to a scan of the whole area.
            if keys := connection.scalars(oldest).all():
                doomed = (in_area, key.between(min(keys), max(keys)), key.in_(oldest.correlate(None)))
                deleted += connection.execute(delete(key.table).where(*doomed)).rowcount

    checkpoint = connection.execute(
        select(journal.c.position, journal.c.at_s)
        .where(journal.c.area_id == area_id, journal.c.kind == CHECKPOINT, journal.c.at_s < journal_before_s)
        .order_by(journal.c.position.desc())
        .limit(1)
    ).first()
    if checkpoint:
        cut(journal.c.position, journal.c.position, journal.c.position < checkpoint.position)
        cut(outbox.c.position, outbox.c.at_s, outbox.c.at_s < checkpoint.at_s, outbox.c.state != "pending")
    last_plan = connection.scalar(select(func.max(plans.c.number)).where(plans.c.area_id == area_id))
    if last_plan is not None:
        cut(plans.c.number, plans.c.at_s, plans.c.at_s < plans_before_s, plans.c.number != last_plan)
    return deleted
