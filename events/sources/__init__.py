"""Core banking's own messages, made into events by a sources file."""
