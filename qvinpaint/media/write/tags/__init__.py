"""The tags of a container and of its picture."""
