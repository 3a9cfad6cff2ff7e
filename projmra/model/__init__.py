"""How an observation arises: groups, projections, orbits and simulation (chapter 1)."""

from projmra.model.model import Model

__all__ = ["Model"]
