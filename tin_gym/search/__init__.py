"""Schedules found by searching for the largest weighted sum rate."""
