"""Keeps pytest-timeout's limit in force while a failed test cleans up, which can hang too."""

import signal

import pytest

_SETTINGS = pytest.StashKey()


@pytest.hookimpl(wrapper=True)
def pytest_timeout_set_timer(item, settings):
    """Ring again and again: the first alarm may unwind into a `with` that waits for a child."""
    item.stash[_SETTINGS] = settings
    result = yield
    if settings.method == "signal" and signal.getitimer(signal.ITIMER_REAL)[0]:
        signal.setitimer(signal.ITIMER_REAL, settings.timeout, min(settings.timeout, 60))
    return result


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_teardown(item):
    """pytest-timeout stops its timer at a failure, before the fixtures are closed."""
    if settings := item.stash.get(_SETTINGS, None):
        item.config.hook.pytest_timeout_cancel_timer(item=item)
        item.config.hook.pytest_timeout_set_timer(item=item, settings=settings)
