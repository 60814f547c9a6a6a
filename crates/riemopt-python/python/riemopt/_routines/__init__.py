"""The routines of the command, on arrays."""
