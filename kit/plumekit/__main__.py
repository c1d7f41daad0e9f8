"""`python -m plumekit` is the `plumekit` command."""

from plumekit.cli import main

main(prog_name="plumekit")
