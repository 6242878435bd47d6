"""Parameter scans of ODE models that switch.

Each name is imported when it is first used, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from filippov.analysis.bifurcations.results import Bifurcation as Bifurcation
    from filippov.analysis.bifurcations.results import Branch as Branch
    from filippov.analysis.bifurcations.results import Diagram as Diagram
    from filippov.analysis.figures.bifurcation import plot_bifurcation as plot_bifurcation
    from filippov.analysis.figures.field import plot_field as plot_field
    from filippov.analysis.figures.overview import plot_overview as plot_overview
    from filippov.analysis.figures.portrait import plot_phase_portrait as plot_phase_portrait
    from filippov.analysis.figures.sections import plot_section as plot_section
    from filippov.analysis.figures.series import plot_time_series as plot_time_series
    from filippov.analysis.figures.tornado import plot_sensitivity as plot_sensitivity
    from filippov.analysis.geometry import Equilibrium as Equilibrium
    from filippov.analysis.geometry import Segment as Segment
    from filippov.analysis.geometry import SlidingGeometry as SlidingGeometry
    from filippov.analysis.geometry import TangentPoint as TangentPoint
    from filippov.analysis.geometry import equilibria as equilibria
    from filippov.analysis.geometry import sliding_geometry as sliding_geometry
    from filippov.engine.errors import InputError as InputError
    from filippov.engine.model import Model as Model
    from filippov.engine.model import load_model as load_model
    from filippov.engine.orbit.simulate import Event as Event
    from filippov.engine.orbit.simulate import Orbit as Orbit
    from filippov.engine.orbit.simulate import simulate as simulate
    from filippov.functions import bifurcations as bifurcations
    from filippov.functions import classify as classify
    from filippov.functions import decode as decode
    from filippov.functions import explain as explain
    from filippov.functions import open_scan as open_scan
    from filippov.functions import run as run
    from filippov.functions import scan as scan
    from filippov.functions import sensitivity as sensitivity
    from filippov.functions import verify as verify

_HOMES = {
    "Bifurcation": "analysis.bifurcations.results",
    "Branch": "analysis.bifurcations.results",
    "Diagram": "analysis.bifurcations.results",
    "Equilibrium": "analysis.geometry",
    "Event": "engine.orbit.simulate",
    "InputError": "engine.errors",
    "Model": "engine.model",
    "Orbit": "engine.orbit.simulate",
    "Segment": "analysis.geometry",
    "SlidingGeometry": "analysis.geometry",
    "TangentPoint": "analysis.geometry",
    "bifurcations": "functions",
    "classify": "functions",
    "decode": "functions",
    "equilibria": "analysis.geometry",
    "explain": "functions",
    "load_model": "engine.model",
    "open_scan": "functions",
    "plot_bifurcation": "analysis.figures.bifurcation",
    "plot_field": "analysis.figures.field",
    "plot_overview": "analysis.figures.overview",
    "plot_phase_portrait": "analysis.figures.portrait",
    "plot_section": "analysis.figures.sections",
    "plot_sensitivity": "analysis.figures.tornado",
    "plot_time_series": "analysis.figures.series",
    "run": "functions",
    "scan": "functions",
    "sensitivity": "functions",
    "simulate": "engine.orbit.simulate",
    "sliding_geometry": "analysis.geometry",
    "verify": "functions",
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
