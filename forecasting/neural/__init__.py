"""Networks for any task, with their training and calibration. `settings`, `examples` and `gaussian` need no torch."""
