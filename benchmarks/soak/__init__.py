"""A month of cycles and nights on a simulated clock, with faults in every source and killed processes."""
