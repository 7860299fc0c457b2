"""Schedules that follow pushbacks, bench by bench."""
