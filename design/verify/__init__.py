"""A deployment's loss and safety on its nonlinear plant, at steady state."""

from socrt.design.verify.sweep import verify
from socrt.design.verify.verification import Verification

__all__ = ["Verification", "verify"]
