"""For tests that midnight would upset."""

from datetime import UTC, datetime, timedelta

from .waiting import wait_until


def zone_at_noon():
    """The name of a time zone where it is now between 12:00 and 13:00."""
    return f"Etc/GMT{datetime.now(UTC).hour - 12:+}"


def wait_out_midnight(margin=timedelta(seconds=20)):
    """For a journal whose zone is not the test's to choose. Midnight is on the hour in UTC."""
    wait_until(lambda: (now := datetime.now(UTC)).hour == (now + margin).hour)
