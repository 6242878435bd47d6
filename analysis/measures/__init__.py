"""What is measured of each orbit. A new measure is a module here, and a line in ``MEASURES``."""

from filippov.analysis.measures.attractor import Attractors
from filippov.analysis.measures.final import FinalStates
from filippov.analysis.measures.measure import Measure
from filippov.analysis.measures.transient import Transients
from filippov.analysis.settings import Analysis

MEASURES: dict[str, type[Measure]] = {"attractor": Attractors, "final": FinalStates, "transient": Transients}


def measure_of(analysis: Analysis) -> Measure:
    return MEASURES[analysis.measure](analysis)
