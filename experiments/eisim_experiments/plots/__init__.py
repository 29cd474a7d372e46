"""Every picture of the commands. They import these on first use, since matplotlib is slow to import."""
