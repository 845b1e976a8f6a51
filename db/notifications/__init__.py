"""Users' destinations and subscriptions, the hosts that admins allow, and what each user may be sent."""
