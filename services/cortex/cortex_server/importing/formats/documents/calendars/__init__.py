"""Calendars, from the components of an .ics file to the events on each day."""
