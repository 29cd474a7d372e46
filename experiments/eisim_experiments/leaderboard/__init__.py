"""Results on `eisim-v2` in one file, and the tables and plots that are made from it."""
