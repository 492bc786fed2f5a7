"""R0, equilibria, bifurcations and proofs for compartmental epidemic models."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from malaria.analysis.summary import analyse
    from malaria.analysis.sweeps import sweep, sweep_chunks
    from malaria.analysis.uncertainty import sobol_indices
    from malaria.errors import AnalysisError, MalariaError, ModelError, NotApplicable, Undecided
    from malaria.formats import bundled, load, save
    from malaria.model import Model
    from malaria.views.explorer import explore

# Imported on first use, so that `malaria --help` does not wait for sympy.
_HOMES = {
    "AnalysisError": "errors",
    "MalariaError": "errors",
    "Model": "model",
    "ModelError": "errors",
    "NotApplicable": "errors",
    "Undecided": "errors",
    "analyse": "analysis.summary",
    "bundled": "formats",
    "explore": "views.explorer",
    "load": "formats",
    "save": "formats",
    "sobol_indices": "analysis.uncertainty",
    "sweep": "analysis.sweeps",
    "sweep_chunks": "analysis.sweeps",
}

__all__ = [
    "AnalysisError",
    "MalariaError",
    "Model",
    "ModelError",
    "NotApplicable",
    "Undecided",
    "analyse",
    "bundled",
    "explore",
    "load",
    "save",
    "sobol_indices",
    "sweep",
    "sweep_chunks",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'malaria' has no attribute {name!r}")
    return getattr(import_module(f"malaria.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
