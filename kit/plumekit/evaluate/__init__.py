"""Pairing a model with measurements, and scoring the pairs."""
