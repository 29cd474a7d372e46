"""Parts of the model that can be switched off. None knows another; `engine/hooks.py` calls them."""
