"""Run a user's model in a process of its own, which can hang or crash without stopping the night.

The process is this module. It answers one pickled request after another, until its input is closed.
"""

import atexit
import faulthandler
import os
import pickle
import subprocess
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

from varwatch.errors import ModelError
from varwatch.models.base import Forecasts
from varwatch.models.own import OwnModel, roll_function
from varwatch.models.registry import build_model
from varwatch.support.arrays import Days, Floats

_MOST_TOLD = 500  # characters of a failure


@dataclass(frozen=True)
class ModelCall:
    kind: str
    settings: dict[str, Any]
    timeout: float  # seconds, for each forecast
    returns: Floats
    dates: Days
    levels: Sequence[float]
    start: int
    step: int = 1  # a portfolio's days each have a window of their own, laid end to end


class _ModelProcess:
    def __init__(self, folder: Path | None) -> None:
        # Not multiprocessing: Airflow's workers may be daemons, which it allows no children.
        path = os.pathsep.join(filter(None, sys.path))
        self._hung = TemporaryFile()  # noqa: SIM115 (gets the traceback of a call that took too long)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__} as this; this.serve()", str(self._hung.fileno())]
            + ([str(folder)] if folder else []),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": path},
            pass_fds=[self._hung.fileno()],
        )

    def ask(self, call: ModelCall) -> Forecasts:
        assert self._process.stdin and self._process.stdout
        try:
            _send(self._process.stdin, call)
            answer: Forecasts | str = pickle.load(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            code = self._process.wait()
            self._hung.seek(0)
            if where := self._hung.read().decode(errors="replace"):
                print(where, file=sys.stderr)
                raise ModelError(f"It gave no answer within its `timeout` of {call.timeout:g} s.") from None
            raise ModelError(f"Its process ended with code {code}, perhaps for lack of memory.") from None
        if isinstance(answer, str):
            raise ModelError(answer)
        return answer

    def stop(self) -> None:
        self._process.kill()
        with suppress(OSError), self._hung, self._process:
            pass  # closes the file and the pipes


_running: dict[str, _ModelProcess] = {}  # are kept, since starting one costs more than a night's calls


def roll_apart(name: str, call: ModelCall, folder: Path | None) -> Forecasts:
    """Forecast in the process of this name, which also looks for modules in `folder`."""
    key = f"{name} {folder}"
    process = _running.pop(key, None) or _ModelProcess(folder)
    try:
        found = process.ask(call)
    except BaseException:
        process.stop()  # so that one subject's failure leaves nothing behind for the next
        raise
    _running[key] = process
    return found


@atexit.register
def _stop_all() -> None:
    while _running:
        _running.popitem()[1].stop()


def serve() -> None:
    hung, *folder = sys.argv[1:]
    sys.path += folder
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What the model prints goes to the log, and it cannot read the requests.
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    with suppress(EOFError, KeyboardInterrupt):
        while True:
            _send(answers, _answer(pickle.load(requests), int(hung)))


def _answer(call: ModelCall, hung: int) -> Forecasts | str:
    def watched(returns: Floats, level: float) -> Any:
        # This watchdog also ends a loop in compiled code, and a process whose parent was killed.
        faulthandler.dump_traceback_later(call.timeout, exit=True, file=hung)
        return risk(returns, level)

    try:
        faulthandler.dump_traceback_later(call.timeout, exit=True, file=hung)
        model = build_model(call.kind, call.settings)
        assert isinstance(model, OwnModel)
        risk, first = model.risk, max(call.start, model.window)
        return roll_function(watched, model.window, call.returns, call.dates, call.levels, first, call.step)
    except ModelError as error:
        if error.__cause__:
            traceback.print_exception(error.__cause__)
        return " ".join(str(error).split())[:_MOST_TOLD]
    finally:
        faulthandler.cancel_dump_traceback_later()


def _send(stream: IO[bytes], message: object) -> None:
    pickle.dump(message, stream)
    stream.flush()
