"""What produces tasks: Poisson applications, traces and CEP queries."""
