"""Sign-in through an OpenID Connect provider, beside passwords."""
