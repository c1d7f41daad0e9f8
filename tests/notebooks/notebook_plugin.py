"""Fits nbval to the project: real data, a clean kernel, and outputs that suit any machine."""

import os
from tempfile import TemporaryDirectory

import pytest
from nbval.plugin import IPyNbCell
from notebook_kernel import kernel_environment, why_not_runnable


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    if not isinstance(item, IPyNbCell):
        return (yield)
    from notebook_outputs import steady

    compare = item.compare_outputs
    item.compare_outputs = lambda fresh, stored: compare(steady(fresh), stored)
    if item.parent.kernel is not None or why_not_runnable(item.parent.nb):
        return (yield)
    profile = TemporaryDirectory(ignore_cleanup_errors=True)
    item.config.add_cleanup(profile.cleanup)
    with kernel_environment(item.parent.nb, profile.name):
        return (yield)


@pytest.hookimpl(tryfirst=True, specname="pytest_runtest_setup")
def pytest_runtest_setup_needs_data(item):
    """In CI a skip is a failure, so that missing data cannot pass for a green run."""
    if isinstance(item, IPyNbCell) and (reason := why_not_runnable(item.parent.nb)):
        if os.environ.get("PLUMEKIT_FAIL_ON_SKIP"):
            pytest.fail(f"skipped, which CI does not allow: {reason}", pytrace=False)
        pytest.skip(reason)
