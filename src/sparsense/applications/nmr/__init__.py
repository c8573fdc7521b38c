"""Two-dimensional NMR: filling in the increments that non-uniform sampling left out."""

from sparsense.applications.nmr.experiment import Axis, Experiment
from sparsense.applications.nmr.processing import Spectrum, spectrum
from sparsense.applications.nmr.reconstruction import reconstruct

__all__ = ["Axis", "Experiment", "Spectrum", "reconstruct", "spectrum"]
