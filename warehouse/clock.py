"""The publishers' clock, by which release dates are told."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

CANBERRA = ZoneInfo("Australia/Sydney")


def today_in_canberra() -> date:
    """Today, by the publishers' clock."""
    return datetime.now(CANBERRA).date()
