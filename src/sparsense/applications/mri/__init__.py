"""Magnetic resonance images from undersampled k-space."""

from sparsense.applications.mri.coils import compress_coils, whiten
from sparsense.applications.mri.density import density_compensation
from sparsense.applications.mri.eigenmaps import espirit
from sparsense.applications.mri.reconstruction import Reconstruction, reconstruct
from sparsense.applications.mri.simulation import image_error, phantom, simulate

__all__ = [
    "Reconstruction",
    "compress_coils",
    "density_compensation",
    "espirit",
    "image_error",
    "phantom",
    "reconstruct",
    "simulate",
    "whiten",
]
