"""The simulator's state: the rows and structs that every other folder reads."""
