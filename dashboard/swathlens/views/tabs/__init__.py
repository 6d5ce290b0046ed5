"""The panels under the map."""
