"""A farm's metered output: from power, energy or a running register to checked readings and hourly means."""
