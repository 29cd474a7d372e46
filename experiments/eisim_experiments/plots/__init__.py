"""Pictures of scenarios and of CEP simulations."""
