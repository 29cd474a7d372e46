"""New scenarios, from users' own data or from the generator."""
