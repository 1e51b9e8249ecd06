"""Even out the flicker of old film."""
