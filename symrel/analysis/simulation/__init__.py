"""What does a seeded simulation say? It shares no algebra with the solver, so it is a second opinion."""

from symrel.analysis.simulation.estimates import Estimate

# Pickles of the first release look for it here.
__all__ = ["Estimate"]
