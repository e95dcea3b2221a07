"""Variational mode decomposition (VMD) of power: of whole series, and of the window before each reading."""

from windfm_lib.decomposition.vmd import Components, decompose, decompose_trailing

__all__ = ["Components", "decompose", "decompose_trailing"]
