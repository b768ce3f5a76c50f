"""Writes the times of a series as its file did."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone

DAY = 86_400
EPOCH = datetime(1970, 1, 1)
TIME_OF_DAY = "time of day"  # Of a date such as 01/02, which could be in either month. Its day is not repeated.
EARLIEST, LATEST = ((datetime(year, 1, 1) - EPOCH).total_seconds() for year in (2, 9000))


@dataclass(frozen=True)
class Clock:
    form: str = "number"
    """One of 'date', 'clock' and 'number', or TIME_OF_DAY until it has a start."""
    zone: float | None = None
    """The seconds by which the file's first time was ahead of UTC, if it said so."""
    start: float = 0.0
    """In seconds since 1970, or since midnight. With a `zone`, that is in UTC."""
    named_zone: float | None = None
    """Like `zone`, for a name such as CEST. The times stay local, and are all counted in this zone."""

    @property
    def is_local(self) -> bool:
        """Whether it has dates, and no zone."""
        return self.form == "date" and self.zone is None and self.named_zone is None

    def ahead_of(self, other: "Clock") -> float:
        """By how many seconds, if both are in named zones."""
        return 0.0 if self.named_zone is None or other.named_zone is None else self.named_zone - other.named_zone

    def from_(self, start: float) -> "Clock":
        if self.form == TIME_OF_DAY:
            zone = self.zone or 0
            return Clock("clock", self.zone, (start + zone) % DAY - zone)
        return replace(self, start=start)

    def text(self, seconds: float = 0.0, with_date: bool = True) -> str:
        """The time so many seconds after the start.

        >>> Clock("date", zone=3600).text(90), Clock("clock", start=3600).text(DAY), Clock().text(300)
        ('1970-01-01 01:01:30+01:00', '25:00', '300 s')
        """
        local = round(self.start + seconds + (self.zone or 0), 3)
        if self.form == "number" or not EARLIEST < local < LATEST:
            return f"{local if self.form == 'number' else seconds:.13g} s"
        zone = None if self.zone is None else timezone(timedelta(seconds=self.zone))
        moment = (EPOCH + timedelta(seconds=local)).replace(tzinfo=zone)
        precision = "milliseconds" if local % 1 else "seconds" if local % 60 else "minutes"
        day, time = moment.isoformat(" ", precision).split()
        if self.form == "clock":
            return f"{int(local // 3600):02}{time[2:]}"
        return f"{day} {time}" if with_date else time

    def texts(self, moments: list[float]) -> list[str]:
        """With dates only if they fall on several days."""
        days = {(self.start + seconds + (self.zone or 0)) // DAY for seconds in moments}
        return [self.text(seconds, with_date=len(days) > 1) for seconds in moments]
