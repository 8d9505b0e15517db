"""Families of small models with the flaws that real ones have. Each draws an instance from a random generator.

The least value of an instance comes from a formula, a linear programme, or SLSQP on a smooth and well-scaled form.
"""

from importlib import import_module

from awkward_models.parts import KINDS, Model, draw

for kind in ("tiny_parameters", "saddles", "implicit_equalities", "kinks", "noise", "undefined", "left_in"):
    import_module(f"awkward_models.{kind}")

__all__ = ["KINDS", "Model", "draw"]
