"""The model kinds that a configuration file can name."""

import re
from collections.abc import Mapping
from functools import cache
from importlib.metadata import entry_points
from typing import Any

from varwatch.errors import InputError, ModelError
from varwatch.models.base import Model
from varwatch.models.calibrated import Calibrated
from varwatch.models.ewma import Ewma
from varwatch.models.garch import ArGarch, Evt, FilteredHistoricalSimulation, Garch, Gjr
from varwatch.models.overnight import Overnight
from varwatch.models.own import OwnModel, function_model
from varwatch.models.windowed import HistoricalSimulation, Normal

_ENTRY_POINTS = "varwatch.models"
_FUNCTION = re.compile(r"\w+(\.\w+)*:\w+(\.\w+)*")

MODELS: dict[str, type[Model]] = {
    "hs": HistoricalSimulation,
    "ewma": Ewma,
    "gjr": Gjr,
    "normal": Normal,
    "garch": Garch,
    "ar_garch": ArGarch,
    "evt": Evt,
    "fhs": FilteredHistoricalSimulation,
    "calibrated": Calibrated,
    "overnight": Overnight,
}


def build_model(kind: str, settings: Mapping[str, Any]) -> Model:
    """Make a model of a built-in kind, of one that a package registers, or of "module:function".

    Raises ModelError if the kind is registered but its class cannot be used.
    """
    if _FUNCTION.fullmatch(kind):
        return function_model(kind, settings)
    return (MODELS.get(kind) or _registered(kind))(**settings)


@cache
def _registered(kind: str) -> type[OwnModel]:
    installed = entry_points(group=_ENTRY_POINTS)
    targets = sorted({point.value for point in installed.select(name=kind)})
    if not targets:
        raise InputError(
            f"{kind!r} is not a kind of model; set `kind` to one of "
            f'{", ".join([*MODELS, *sorted(installed.names)])}, or to "package.module:function"'
        )
    if len(targets) > 1:
        raise ModelError(f"{kind!r} is registered twice, as {' and '.join(targets)}; uninstall one")
    try:
        found = installed[kind].load()
    except (Exception, SystemExit) as error:
        raise ModelError(f"{targets[0]} cannot be imported: {type(error).__name__}: {error}") from error
    if not (isinstance(found, type) and issubclass(found, OwnModel)) or found.__abstractmethods__:
        raise ModelError(f"{targets[0]} must be a subclass of varwatch.models.OwnModel with a method `risk`")
    return found
