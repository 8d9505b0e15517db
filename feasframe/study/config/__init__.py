"""Reads a command's settings with Hydra."""
