"""Pair one set of observations with another, or with in-situ records, and sum up their differences."""
