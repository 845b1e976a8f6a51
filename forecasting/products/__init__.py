"""From forecasts of waves to what operators and traders act on."""
