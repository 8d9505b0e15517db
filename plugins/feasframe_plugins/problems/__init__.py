"""The built-in problems and suites."""
