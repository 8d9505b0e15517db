"""Writes runs to the MLflow store."""
