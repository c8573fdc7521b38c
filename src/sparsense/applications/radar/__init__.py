"""Delay-Doppler radar: the distances and speeds of a few targets, from the echo of one pulse."""

from sparsense.applications.radar.detection import Targets, detect
from sparsense.applications.radar.echoes import echo, matched_filter, pulse

__all__ = ["Targets", "detect", "echo", "matched_filter", "pulse"]
