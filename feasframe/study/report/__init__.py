"""What an experiment shows: its runs as a grid of recipes by problems, the statistics, a page and CSV files."""
