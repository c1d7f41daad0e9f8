"""Refusing a job that cannot fit in memory, before it starts."""

import psutil

from plumekit.base.errors import SettingError


def require_memory(size: float, setting: str, what: str, fix: str) -> None:
    """Raise if `size` bytes are more than the machine has free."""
    free = psutil.virtual_memory().available
    if size > free:
        estimate = f"about {size / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free"
        raise SettingError(setting, f"{what} would need {estimate}. {fix}")
