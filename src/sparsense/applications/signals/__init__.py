"""Restoring sounds, time series and gathers: filling gaps, denoising and separating."""

from sparsense.applications.signals.denoising import denoise
from sparsense.applications.signals.filling import fill
from sparsense.applications.signals.separation import separate

__all__ = ["denoise", "fill", "separate"]
