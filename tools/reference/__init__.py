"""Writes the manual's pages of commands, settings and Python names from the code: `make reference`."""
