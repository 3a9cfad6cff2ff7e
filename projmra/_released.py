"""Import paths of earlier releases, as aliases of the modules that now hold their names."""

import importlib
import sys
from types import ModuleType

# A package comes before its modules. One whose modules have scattered stands for nothing itself.
ALIASES = {
    "beam": "marching.beam",
    "bispectrum": "marching.bispectrum",
    "bounds": "theory.bounds",
    "cosine": "paper.cosine",
    "identifiability": "theory.identifiability",
    "moments": "paper.moments",
    "monomials": "paper.monomials",
    "orbits": "model.orbits",
    "phases": "paper.phases",
    "sample": "likelihood.sample",
    "simulation": "model.simulation",
    "estimators": None,
    "estimators.algorithm1": "paper.algorithm1",
    "estimators.em": "paper.em",
    "estimators.estimate": "estimate",
    "estimators.fit_error": "theory.fit_error",
    "estimators.marching": "marching.march",
    "estimators.moment_fit": "paper.moment_fit",
    "estimators.recovery": "recovery.recover",
    "estimators.diagnostics": None,
    "estimators.diagnostics.error_bars": "recovery.error_bars.covariance",
}
# Modules that have become packages, and the module within each that holds their names.
BECAME_PACKAGES = {"likelihood": "likelihood.mixture", "model": "model.model"}


def install() -> None:
    """Make each old path importable, and an attribute of its parent, as it was."""
    for old, new in ALIASES.items():
        path = f"projmra.{old}"
        module = importlib.import_module(f"projmra.{new}") if new else ModuleType(path)
        sys.modules[path] = module
        parent, _, name = path.rpartition(".")
        setattr(sys.modules[parent], name, module)
    for old, new in BECAME_PACKAGES.items():
        names = vars(importlib.import_module(f"projmra.{new}"))
        public = {name: value for name, value in names.items() if not name.startswith("_")}
        vars(sys.modules[f"projmra.{old}"]).update(public)
