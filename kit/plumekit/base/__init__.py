"""Errors, units, times, map grids, tolerant text input and atomic writes."""
