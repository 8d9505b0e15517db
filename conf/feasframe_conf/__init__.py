"""The Hydra configs: the only place where a recipe is defined."""
