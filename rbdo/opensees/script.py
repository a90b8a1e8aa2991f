"""Runs a user's own openseespy script, and notices when it ends on a failed analysis."""

from collections.abc import Mapping
from typing import Any

from rbdo.domain.model import Responses
from rbdo.domain.values import UserFunction
from rbdo.errors import RunFailed
from rbdo.opensees.loading import opensees


def run_script(run: UserFunction, values: Mapping[str, float]) -> Responses:
    ops = opensees()
    analyze, status = ops.analyze, 0

    def watched(*arguments: Any) -> int:
        nonlocal status
        status = int(analyze(*arguments))
        return status

    # The script's own globals hold `analyze` after `from openseespy.opensees import *`.
    spaces = [space for space in (vars(ops), getattr(run, "__globals__", {})) if space.get("analyze") is analyze]
    for space in spaces:
        space["analyze"] = watched
    try:
        responses: Responses = run(values)
    finally:
        for space in spaces:
            space["analyze"] = analyze
    if status != 0:
        raise RunFailed(f"the script's last call of analyze returned {status}")
    return responses
