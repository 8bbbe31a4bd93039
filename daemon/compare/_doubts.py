"""Signs that the simulated rows enjoy a freedom which the real plant did not have."""

from itertools import accumulate, pairwise

from daemon.compare.runs import RECORDED, Run

_ENOUGH = 10  # discharges, for a share to mean something
_CLOSE_S = 60
_MARGIN = 0.2


def doubts(runs: list[Run]) -> list[str]:
    """Why the policies cannot be held against the recorded row; nothing if they can, or if there is none."""
    recorded, *policies = runs
    if recorded.name != RECORDED or not policies or len(recorded.outcomes) < _ENOUGH:
        return []
    found, real = [], recorded.summary.tally
    if (close := max(map(bunching, policies))) > bunching(recorded) + _MARGIN:
        found.append(
            f"Up to {close:.0%} of the policies' discharges come within a minute of the one before, and "
            f"{bunching(recorded):.0%} of the plant's. Give the config the mill's takt_s."
        )
    soak_s = max(run.summary.tally.soak_s for run in policies)
    if real.soak_s - soak_s > _MARGIN * real.furnace_time_s:
        found.append(
            f"The plant kept its ingots inside for {real.soak_s / 3600:,.0f} h after the config says they were ready, "
            f"and no policy for more than {soak_s / 3600:,.0f} h. If the plant had reasons, give the config its "
            "heating tables, batch furnaces and shifts."
        )
    if (most := max(map(_most_inside, policies))) > (1 + _MARGIN) * _most_inside(recorded):
        found.append(
            f"The policies heat up to {most} ingots at once, and the plant never more than {_most_inside(recorded)}. "
            "Check the furnaces' slots and capacity_kg."
        )
    return found


def bunching(run: Run) -> float:
    """The share of discharges that come within a minute of the one before; 0 if there are too few to tell."""
    close = [later.out_s - earlier.out_s < _CLOSE_S for earlier, later in pairwise(run.outcomes)]
    return sum(close) / len(close) if len(run.outcomes) >= _ENOUGH else 0.0


def _most_inside(run: Run) -> int:
    moves = sorted(move for each in run.outcomes for move in ((each.start_s, 1), (each.out_s, -1)))
    return max(accumulate(step for _, step in moves), default=0)
