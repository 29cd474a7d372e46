"""A benchmark's results in one file, and the tables and plots that are made from it."""
