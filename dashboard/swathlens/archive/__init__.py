"""Finding granules, remembering what they hold, and caching their columns."""
