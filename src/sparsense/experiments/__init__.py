"""How many measurements a signal needs: from theory, and from trials."""

from sparsense.experiments.outcome import Experiment
from sparsense.experiments.sweeps import phase_diagram, success_curve
from sparsense.experiments.thresholds import phase_threshold

__all__ = ["Experiment", "phase_diagram", "phase_threshold", "success_curve"]
