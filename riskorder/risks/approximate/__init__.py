"""An engine's law, and its bounds."""
