"""Stops a shared stack after the last test that uses it: an idle Prefect server and its workers keep polling."""

from contextlib import ExitStack

import pytest

_open = {}


def until_last_use(request):
    """An ExitStack for a session's fixture."""
    stack = _open[request.fixturename] = ExitStack()
    request.addfinalizer(stack.close)
    return stack


@pytest.hookimpl(wrapper=True)
def pytest_runtest_teardown(item):
    try:
        return (yield)
    finally:
        for name in _open.keys() & item.fixturenames:
            if item is [each for each in item.session.items if name in each.fixturenames][-1]:
                _open.pop(name).close()
