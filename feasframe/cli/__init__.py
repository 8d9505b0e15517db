"""The commands of `python -m feasframe`, and what they print."""
