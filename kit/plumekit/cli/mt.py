"""`plumekit mt`: sets of EPA's M&T tracer archive."""

from typing import Any

import click

_files = click.argument("files", nargs=-1, required=True)
_first_column = click.option(
    "--first-column", type=int, metavar="18|19", help="The column that field offsets count from."
)
_checksums = click.option(
    "--checksums", type=int, nargs=2, metavar="ODD EVEN", help="The sums that the set should have."
)
_keep_going = click.option("--keep-going", is_flag=True, help="Read what is left of a damaged set.")


@click.group()
def mt() -> None:
    """List, check, search and export M&T tracer archives.

    FILES are the data files of one set, in order. Most sets have one.
    """


@mt.command("list")
@_files
@_first_column
@_keep_going
def list_contents(files: tuple[str, ...], keep_going: bool, **options: Any) -> None:
    """Print the set's description, runs, tables, fields and codes."""
    from plumekit.formats.mt import open_mt, views

    tree = open_mt(files, errors="warn" if keep_going else "raise", **options)
    click.echo(views.contents(tree))


@mt.command()
@_files
@_checksums
@_first_column
def check(files: tuple[str, ...], **options: Any) -> None:
    """Find dropped, repeated and altered records. The exit status is 1 if there are any."""
    from plumekit.formats.mt import check_mt

    report = check_mt(files, **options)
    click.echo(report.text())
    if not report.ok:
        raise SystemExit(1)


@mt.command()
@_files
@click.option("-o", "--output-dir", required=True, metavar="DIR", help="The folder to write in.")
@click.option("--si", is_flag=True, help="Convert to SI units.")
@click.option("--explain", is_flag=True, help="Add the meaning of each remark code.")
@_checksums
@_first_column
@_keep_going
def export(
    files: tuple[str, ...], output_dir: str, explain: bool, keep_going: bool, **options: Any
) -> None:
    """Write a CSV file for each line type of each subset."""
    from plumekit.formats.mt import open_mt, views

    tree = open_mt(files, errors="warn" if keep_going else "raise", **options)
    written = views.export(tree, output_dir, explain=explain)
    click.echo("\n".join(f"Wrote {path}" for path in written) or "The set has no tables.")


@mt.command()
@click.argument("name")
@click.argument("paths", nargs=-1, required=True)
def search(name: str, paths: tuple[str, ...]) -> None:
    """Find a standard NAME, such as USTAR or 'HGT*', in data files or folders of them."""
    from plumekit.formats.mt import search_mt

    found = search_mt(paths, name).drop(columns=["set_name", "variable"])
    if found.empty:
        raise click.ClickException(f"No field is called {name}. To see them all, search for '*'.")
    click.echo(found.to_string(index=False))
