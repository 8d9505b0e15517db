"""Models from other tools, each as an ordinary `Problem`. A tool is imported only when its bridge is called."""

from feasframe.bridges.nl.model import from_nl

__all__ = ["from_nl"]
