"""Samplers that explore many small posteriors at once, one for each event.

All events use the same random numbers, so that none's result depends on its companions.
"""
