"""Games on arrays, each in a folder of its own, and the protocol, policies and views that they share."""
