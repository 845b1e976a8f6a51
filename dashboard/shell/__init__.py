"""What every page shares: the guard, controls bound to the address, text and chart style."""
