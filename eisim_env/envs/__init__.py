"""PettingZoo and Gymnasium views of the simulators."""
