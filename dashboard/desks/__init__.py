"""What the pages of traders and admins share."""
