"""Recipes, the loop, the KKT test and the entry points of the library."""
