"""The `swellcast` command."""
