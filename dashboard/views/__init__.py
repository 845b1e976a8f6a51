"""The pages, one in each module. They lay out what the rest of the package reads and draws."""
