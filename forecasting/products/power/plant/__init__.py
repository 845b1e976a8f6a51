"""A plant as its meter shows it: response to the sea, scatter and standstills."""
