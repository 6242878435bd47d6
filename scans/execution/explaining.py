"""Explain a plan's one cell on a thread, so that the caller can give up, as with Ctrl-C."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait

from filippov.analysis.cells.explanation import Explanation, explain_cell
from filippov.engine.driver.stop_flag import StopFlag
from filippov.scans.execution.threads import STOP_SECONDS, TICK_SECONDS
from filippov.scans.plan import Plan


def explanation_of(plan: Plan, check: Callable[[], None] = lambda: None) -> Explanation:
    """The plan has one start. ``check`` is called now and then, and may raise."""
    stop = StopFlag()
    result: Future[Explanation] = Future()

    def work() -> None:
        try:
            result.set_result(
                explain_cell(plan.model, plan.solver, plan.analysis, plan.parameters, plan.initial, stop)
            )
        except BaseException as error:
            result.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    try:
        while not wait([result], TICK_SECONDS).done:
            check()
    finally:
        stop.abort()
        wait([result], STOP_SECONDS)
    return result.result()
