"""The beats that the core finds: their events, and how far they can be trusted."""
