"""The tones in a series sampled at uneven times."""

from sparsense.applications.spectra.periodogram import spectrum
from sparsense.applications.spectra.report import Spectrum

__all__ = ["Spectrum", "spectrum"]
