"""The problem, and the evaluator that counts, caches and guards its functions."""
