"""The environments that users see: decisions and games by name, as PettingZoo, Gymnasium and array views."""
