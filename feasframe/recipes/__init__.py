"""Recipes: their files, their options and parameters, and the plugins that offer those."""
