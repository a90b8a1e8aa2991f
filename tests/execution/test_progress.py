import logging
import math
import threading
from dataclasses import replace

import rbdo
from rbdo.execution import progress
from tests.helpers import light_problem, margin, may_warn


@may_warn("no-gradient", "several-design-points")
def test_a_line_comes_while_a_run_takes_long(monkeypatch, caplog):
    monkeypatch.setattr(progress, "_SECONDS", 0.01)
    has_reported = threading.Event()

    def notice(record):
        if record.getMessage().endswith("runs so far, 1 failed"):
            has_reported.set()
        return True

    def model(v):
        if failed:
            assert has_reported.wait(30)
        if v["S"] > 15:
            failed.append(v["S"])
        return {"margin": math.nan if v["S"] > 15 else margin(v)}

    failed = []
    caplog.handler.addFilter(notice)
    with caplog.at_level(logging.INFO, "rbdo"):
        rbdo.form(replace(light_problem(), model=model), design={"d": 16})
    caplog.handler.removeFilter(notice)
    assert has_reported.is_set()
