"""What changed between two issues of a forecast, and which input moved it."""
