"""Studies: sweeps that are composed by Hydra and tracked in MLflow, their report, and the search for a recipe.

A *solve* is one method on one problem from one start. It ends in an *outcome*, and is one *run* in the store.
A *job* is the solves that one worker runs in turn; those of a suite have a parent run.
A *session* is one command, or one call from Python: it plans jobs, launches them and records their outcomes.
"""
