"""The two steps of every call: prepare once, then evaluate as often as needed."""
