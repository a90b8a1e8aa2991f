"""Tracing: it intercepts a script's commands, reads the model from them, and replays the script without solving."""
