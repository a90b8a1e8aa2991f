"""Keeps the surrogate's linear algebra on one thread.

More are slower on its small matrices. They also round differently, so the answer would depend on the workers.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module

_limit = ExitStack()
_users: list[None] = []  # The jobs of `together` do not leave in the order in which they came.


@contextmanager
def one_thread() -> Iterator[None]:
    from threadpoolctl import threadpool_limits

    if not _users:
        import_module("sklearn.cluster")  # only libraries that are loaded get the limit
        _limit.enter_context(threadpool_limits(1))
    _users.append(None)
    try:
        yield
    finally:
        _users.pop()
        if not _users:
            _limit.close()
