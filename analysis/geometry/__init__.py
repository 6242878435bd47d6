"""The Filippov geometry of a model: equilibria, sliding segments and tangent points."""

from filippov.analysis.geometry.cells import geometry_cells, geometry_variables
from filippov.analysis.geometry.listing import (
    Equilibrium,
    Segment,
    SlidingGeometry,
    TangentPoint,
    equilibria,
    equilibria_of_cells,
    sliding_geometry,
)
from filippov.analysis.geometry.mesh import VectorField

__all__ = [
    "Equilibrium",
    "Segment",
    "SlidingGeometry",
    "TangentPoint",
    "VectorField",
    "equilibria",
    "equilibria_of_cells",
    "geometry_cells",
    "geometry_variables",
    "sliding_geometry",
]
