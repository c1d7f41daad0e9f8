"""The `plumekit` command."""
