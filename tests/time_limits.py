"""No test hangs: the time limit holds through clean-up, and a child can be interrupted."""

import signal

import pytest

_SETTINGS = pytest.StashKey()


def pytest_configure():
    """A shell starts a background job with SIGINT ignored, and children would inherit that."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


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
