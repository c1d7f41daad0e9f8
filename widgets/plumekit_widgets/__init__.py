"""Notebook panels for plumekit, built on its public names alone."""
