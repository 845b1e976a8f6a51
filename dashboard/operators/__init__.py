"""What the Overview, Site and Portfolio pages read, and the parts they share."""
