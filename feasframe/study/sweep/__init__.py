"""Plans the solves of a command, runs them and records each."""
