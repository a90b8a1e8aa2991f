"""Shows the records of the logger "rbdo": steps at level INFO, and run counts between them at level DEBUG."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager


class _Handler(logging.Handler):
    def __init__(self, show: Callable[[logging.LogRecord], None]) -> None:
        super().__init__()
        self._show = show

    def emit(self, record: logging.LogRecord) -> None:
        self._show(record)


@contextmanager
def progress() -> Iterator[None]:
    """Shows progress as plain lines on standard error. A terminal also gets a live line below them."""
    logger = logging.getLogger("rbdo")
    started = time.time()

    def line(record: logging.LogRecord) -> str:
        return f"[{record.created - started:6.1f} s] {record.getMessage()}"

    def plain(record: logging.LogRecord) -> None:
        print(line(record), file=sys.stderr, flush=True)

    with ExitStack() as stack:
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.DEBUG if sys.stderr.isatty() else logging.INFO)
        handler = _Handler(stack.enter_context(_live(line)) if sys.stderr.isatty() else plain)
        logger.addHandler(handler)
        stack.callback(logger.removeHandler, handler)
        yield


@contextmanager
def _live(line: Callable[[logging.LogRecord], str]) -> Iterator[Callable[[logging.LogRecord], None]]:
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False, refresh_per_second=5) as display:
        task = display.add_task("starting")

        def show(record: logging.LogRecord) -> None:
            if record.levelno > logging.DEBUG:
                console.print(line(record))
            else:
                display.update(task, description=record.getMessage())

        yield show
