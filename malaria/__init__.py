"""R0, equilibria, bifurcations and proofs for compartmental epidemic models."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from malaria.errors import AnalysisError, MalariaError, ModelError, NotApplicable, Undecided

if TYPE_CHECKING:
    from malaria.analysis.sweep.sobol import sobol_indices
    from malaria.analysis.sweep.sweeps import sweep, sweep_chunks
    from malaria.facade.model import Model, load
    from malaria.facade.summary import analyse
    from malaria.formats import bundled, save
    from malaria.views.explorer.widget import explore

# Imported on first use, so that `malaria --help` does not wait for sympy.
_HOMES = {
    "Model": "facade.model",
    "analyse": "facade.summary",
    "bundled": "formats",
    "explore": "views.explorer.widget",
    "load": "facade.model",
    "save": "formats",
    "sobol_indices": "analysis.sweep.sobol",
    "sweep": "analysis.sweep.sweeps",
    "sweep_chunks": "analysis.sweep.sweeps",
}

__all__ = ["AnalysisError", "MalariaError", "ModelError", "NotApplicable", "Undecided"]
__all__ += ["Model", "analyse", "bundled", "explore", "load", "save", "sobol_indices", "sweep", "sweep_chunks"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'malaria' has no attribute {name!r}")
    return getattr(import_module(f"malaria.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
