"""The reset, the slot and the event loop."""
