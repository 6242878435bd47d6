"""Parameter scans of ODE models that switch.

Each name is imported when it is first used, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from filippov.analysis.geometry import equilibria as equilibria
    from filippov.analysis.geometry import sliding_geometry as sliding_geometry
    from filippov.engine.errors import InputError as InputError
    from filippov.engine.model import Model as Model
    from filippov.engine.model import load_model as load_model
    from filippov.engine.simulate import simulate as simulate
    from filippov.functions import classify as classify
    from filippov.functions import open_scan as open_scan
    from filippov.functions import run as run
    from filippov.functions import scan as scan

_HOMES = {
    "InputError": "engine.errors",
    "Model": "engine.model",
    "classify": "functions",
    "equilibria": "analysis.geometry",
    "load_model": "engine.model",
    "open_scan": "functions",
    "run": "functions",
    "scan": "functions",
    "simulate": "engine.simulate",
    "sliding_geometry": "analysis.geometry",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
