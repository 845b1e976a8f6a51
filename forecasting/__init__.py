"""The science of Swellcast as a library: no database, scheduler or web code."""
