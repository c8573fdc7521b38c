"""Compressive sensing: recover a signal from fewer measurements than unknowns."""

from typing import TYPE_CHECKING

from sparsense import analysis, operators
from sparsense.analysis import Verification, verify
from sparsense.core import lazy
from sparsense.core.errors import (
    ConvergenceWarning,
    InfeasibleError,
    InputError,
    SparsenseError,
    SparsenseWarning,
    UndersamplingWarning,
)
from sparsense.core.monitor import Progress
from sparsense.core.program import Program
from sparsense.core.result import Result, Status
from sparsense.solvers import (
    WaveletTree,
    amp,
    basis_pursuit,
    cosamp,
    dantzig,
    htp,
    iht,
    irls_lp,
    joint_sparsity,
    lasso,
    lasso_path,
    matching_pursuit,
    nnls,
    omp,
    orthogonal_least_squares,
    prony,
    recover,
    reweighted_l1,
    romp,
    simultaneous_omp,
    sparsest,
    sqrt_lasso,
    squared_l1,
    subspace_pursuit,
    thresholding,
    vamp,
)

if TYPE_CHECKING:
    from sparsense import experiments, io, plot, sensing
    from sparsense.analysis.auditing import Audit, audit
    from sparsense.applications import coding, imaging, learning, mri, nmr, radar
    from sparsense.applications import estimators as estimators  # Needs the extra sklearn.
    from sparsense.applications.regression import Regression, regress
    from sparsense.applications.signals import denoise, fill, separate
    from sparsense.applications.spectra import Spectrum, spectrum
    from sparsense.experiments.planning import plan
    from sparsense.experiments.report import Plan
    from sparsense.solvers import expanders
    from sparsense.solvers.lowrank import (
        Completion,
        Decomposition,
        complete_matrix,
        low_rank_iht,
        nuclear_norm,
        robust_pca,
    )
    from sparsense.solvers.nonlinear import one_bit, phase_error, phase_retrieval
    from sparsense.solvers.variation import l1_analysis, total_variation
else:
    __getattr__, __dir__ = lazy.attach(__name__)

__version__ = "0.1.0"

__all__ = [
    "Audit",
    "Completion",
    "ConvergenceWarning",
    "Decomposition",
    "InfeasibleError",
    "InputError",
    "Plan",
    "Program",
    "Progress",
    "Regression",
    "Result",
    "SparsenseError",
    "SparsenseWarning",
    "Spectrum",
    "Status",
    "UndersamplingWarning",
    "Verification",
    "WaveletTree",
    "amp",
    "analysis",
    "audit",
    "basis_pursuit",
    "coding",
    "complete_matrix",
    "cosamp",
    "dantzig",
    "denoise",
    "expanders",
    "experiments",
    "fill",
    "htp",
    "iht",
    "imaging",
    "io",
    "irls_lp",
    "joint_sparsity",
    "l1_analysis",
    "lasso",
    "lasso_path",
    "learning",
    "low_rank_iht",
    "matching_pursuit",
    "mri",
    "nmr",
    "nnls",
    "nuclear_norm",
    "omp",
    "one_bit",
    "operators",
    "orthogonal_least_squares",
    "phase_error",
    "phase_retrieval",
    "plan",
    "plot",
    "prony",
    "radar",
    "recover",
    "regress",
    "reweighted_l1",
    "robust_pca",
    "romp",
    "sensing",
    "separate",
    "simultaneous_omp",
    "sparsest",
    "spectrum",
    "sqrt_lasso",
    "squared_l1",
    "subspace_pursuit",
    "thresholding",
    "total_variation",
    "vamp",
    "verify",
]
