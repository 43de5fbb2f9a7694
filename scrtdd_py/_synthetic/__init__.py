"""Made-up catalogs whose true hypocentres are known."""
