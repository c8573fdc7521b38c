"""Building an operator again from its `Recipe`."""

from collections.abc import Callable

from sparsense import operators
from sparsense.operators.base import Operator, Recipe
from sparsense.operators.blocks import Vertical
from sparsense.operators.diagonal import RealPart, Scale

_PUBLIC = (
    "DCT Diagonal Fourier Gabor Gradient Hadamard Identity Noiselet NUFFT OversampledDCT "
    "OversampledFourier Subsample UndecimatedWavelet Wavelet dual_frame hstack kron union"
)

# A recipe may come from a file, so it can name nothing but these.
BUILDERS: dict[str, Callable[..., Operator]] = {
    **{name: getattr(operators, name) for name in _PUBLIC.split()},
    "adjoint": lambda of: of.H,
    "product": lambda factors: factors[0] @ factors[1],
    "real part": RealPart,
    "scale": lambda shape, real, imaginary: Scale(
        shape, complex(real, imaginary) if imaginary else float(real)
    ),
    "vstack": lambda blocks: Vertical(blocks),
}


def recipe_of(operator: Operator) -> Recipe | None:
    """Return an operator's recipe, unless it inherited that and then changed the map."""
    for owner in type(operator).__mro__:
        if "recipe" in vars(owner):
            recipe = operator.recipe()
            return recipe if recipe is not None and recipe.kind in BUILDERS else None
        if "_forward_stack" in vars(owner):
            break
    return None
