"""`plumekit demo` and `plumekit run`."""

from pathlib import Path

import click

_FOLDER = click.Path(file_okay=False, path_type=Path)


@click.command()
@click.option("--met", "named", multiple=True, metavar="FILE...", help="Use this meteorology.")
@click.argument("more", nargs=-1, metavar="")
@click.option("--output-dir", type=_FOLDER, default="demo_output", show_default=True)
def demo(named: tuple[str, ...], more: tuple[str, ...], output_dir: Path) -> None:
    """Run a first plume, and save its picture and its NetCDF file.

    Without --met it runs on the synthetic weather that comes with plumekit.
    """
    from plumekit import plot, samples
    from plumekit.base.files import require_writable
    from plumekit.formats.netcdf import save_result
    from plumekit.met.opening import open_met
    from plumekit.runs.demo import demo_plume

    numbers, picture = output_dir / "plume.nc", output_dir / "plume.png"
    require_writable(numbers)
    files = [*named, *more]
    plume = demo_plume(open_met(files) if files else samples.open("synthetic"))
    save_result(plume, numbers)
    plot.save(plot.plume_map(plume), picture)
    click.echo(f"{plume.attrs['title']}: wrote {picture} and {numbers}")


@click.command()
@click.argument("control", type=click.Path(path_type=Path), default="CONTROL")
@click.option("--output-dir", type=_FOLDER, help="Write here, not where CONTROL says.")
@click.option("--netcdf", is_flag=True, help="Also save each result as NAME.nc.")
@click.option("--max-gap", metavar="TIME", help="Interpolate across gaps up to this, such as 6h.")
def run(control: Path, output_dir: Path | None, netcdf: bool, max_gap: str | None) -> None:
    """Run a HYSPLIT CONTROL file, with the SETUP.CFG beside it."""
    from plumekit.formats.netcdf import save_result
    from plumekit.runs.control import run_control

    for path, result in run_control(control, output_dir=output_dir, max_gap=max_gap).items():
        click.echo(f"Wrote {path}")
        if netcdf:
            save_result(result, f"{path}.nc")
            click.echo(f"Wrote {path}.nc")
