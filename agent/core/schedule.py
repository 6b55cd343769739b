"""When the deadline scanner runs."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

from cronsim import CronSim


@dataclass(frozen=True)
class Schedule:
    zone: tzinfo
    cron: str | None = None
    """None is continuous: the scanner acts at each trigger itself."""

    def run_for(self, trigger: datetime) -> datetime:
        """The first run at or after `trigger`."""
        return self.run_after(trigger - timedelta(microseconds=1)) if self.cron else trigger

    def run_after(self, moment: datetime) -> datetime:
        if self.cron is None:
            return moment
        runs = (run.astimezone(UTC) for run in CronSim(self.cron, moment.astimezone(self.zone)))
        # In the hour that repeats in autumn, a run can be later on the wall and still be past.
        return next(run for run in runs if run > moment)
