"""What can be proved of a matrix or an answer."""

from typing import TYPE_CHECKING

from sparsense.analysis.compressibility import best_term_error, weak_quasinorm
from sparsense.analysis.guarantees import error_bound, lorentz_quasinorm
from sparsense.analysis.report import Verification
from sparsense.analysis.verification import verify
from sparsense.core import lazy

if TYPE_CHECKING:
    from sparsense.analysis.matrices.bounds import Bounds, Verdict
    from sparsense.analysis.matrices.conditions import wang_conditions
    from sparsense.analysis.matrices.dictionaries import (
        dictionary_isometry,
        dictionary_null_space_property,
    )
    from sparsense.analysis.matrices.frames import exact_recovery_condition, frame_bounds
    from sparsense.analysis.matrices.incoherence import (
        average_coherence,
        coherence,
        l1_coherence,
        mean_square_coherence,
        welch_bound,
    )
    from sparsense.analysis.matrices.isometry import restricted_isometry, restricted_orthogonality
    from sparsense.analysis.matrices.null_space import null_space_property
    from sparsense.analysis.matrices.other_isometries import l1_isometry, rank_isometry
    from sparsense.analysis.matrices.quotient import quotient_property
    from sparsense.analysis.matrices.relatives import (
        array_strength,
        invertible_columns,
        lp_coherence,
        mutual_coherence,
    )
    from sparsense.analysis.matrices.sparks import spark
    from sparsense.analysis.matrices.statistical import sinc, strip, ustrip, vector_strip, wsinc
else:
    __getattr__, __dir__ = lazy.attach(__name__)

__all__ = [
    "Bounds",
    "Verdict",
    "Verification",
    "array_strength",
    "average_coherence",
    "best_term_error",
    "coherence",
    "dictionary_isometry",
    "dictionary_null_space_property",
    "error_bound",
    "exact_recovery_condition",
    "frame_bounds",
    "invertible_columns",
    "l1_coherence",
    "l1_isometry",
    "lorentz_quasinorm",
    "lp_coherence",
    "mean_square_coherence",
    "mutual_coherence",
    "null_space_property",
    "quotient_property",
    "rank_isometry",
    "restricted_isometry",
    "restricted_orthogonality",
    "sinc",
    "spark",
    "strip",
    "ustrip",
    "vector_strip",
    "verify",
    "wang_conditions",
    "weak_quasinorm",
    "welch_bound",
    "wsinc",
]
