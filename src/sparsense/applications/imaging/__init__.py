"""Pictures from single-pixel cameras, from some of their pixels, and from measured gradients."""

from sparsense.applications.imaging.blocks import block_patterns
from sparsense.applications.imaging.camera import reconstruct
from sparsense.applications.imaging.gradients import from_gradients, integrate, measure_gradients
from sparsense.applications.imaging.inpainting import inpaint
from sparsense.applications.imaging.patterns import hadamard_patterns, stone_patterns
from sparsense.applications.imaging.picture import Picture
from sparsense.applications.imaging.simulation import simulate

__all__ = [
    "Picture",
    "block_patterns",
    "from_gradients",
    "hadamard_patterns",
    "inpaint",
    "integrate",
    "measure_gradients",
    "reconstruct",
    "simulate",
    "stone_patterns",
]
