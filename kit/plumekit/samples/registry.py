"""The sample data sets. To add one, add a `Sample` to `SAMPLES`."""

from dataclasses import dataclass
from urllib.parse import quote

HOST = "https://raw.githubusercontent.com"


@dataclass(frozen=True)
class PinnedFile:
    """A file at one commit of a public GitHub repository.

    `name` is its path inside a PLUMEKIT_DATA folder and inside the cache.
    """

    name: str
    repository: str
    commit: str
    path: str
    sha256: str

    @property
    def url(self) -> str:
        return f"{HOST}/{self.repository}/{self.commit}/{quote(self.path)}"


@dataclass(frozen=True)
class Sample:
    """A named data set: either a file `bundled` with plumekit, or `pinned` files to download."""

    kind: str
    description: str
    credit: str
    bundled: str | None = None
    pinned: tuple[PinnedFile, ...] = ()


METEOROLOGY = "meteorology"

_PYSPLIT = ("nsekhon1991/pysplit", "69b40f2129dfdd73a093e5ca69ea20a286ca0567")
_STILTCTL = ("uataq/stiltctl", "0bce150987cabdda519c31d07070654bfef5b4d4")
_HRRR_FOLDER = "tests/data/buckets/high-resolution-rapid-refresh/noaa_arl_formatted"
_NOAA = "NOAA Air Resources Laboratory and NCEP"

SAMPLES = {
    "synthetic": Sample(
        METEOROLOGY,
        "Synthetic weather: 48 h with a low, a cold front and a diurnal boundary layer",
        "Made by plumekit; it is not a record of real weather",
        bundled="synthetic_weather.arl",
    ),
    "ngm": Sample(
        METEOROLOGY,
        "NGM, North America, 16-18 October 1995; polar stereographic, sigma levels",
        _NOAA,
        pinned=(
            PinnedFile(
                "met/oct1618.BIN",
                *_PYSPLIT,
                "hysplit.v5/working/oct1618.BIN",
                "9ca4fbc7cdca371300d1ba31e220dfa46acdabfdb69617be110382abbea15806",
            ),
        ),
    ),
    "gdas": Sample(
        METEOROLOGY,
        "GDAS, Lesser Antilles, 11-13 February 2010; latitude-longitude, pressure levels",
        _NOAA,
        pinned=(
            PinnedFile(
                "met/gdas_042.bin",
                *_PYSPLIT,
                "hysplit.v5/examples/volcano/gdas_042.bin",
                "0c58ed6f1b33ab6d28ebb6584b9a639c0f8831a207941a6f0dad9ed2e7cb3140",
            ),
        ),
    ),
    "hrrr": Sample(
        METEOROLOGY,
        "HRRR at 3 km, Salt Lake City, 30 May 2019; Lambert, two files",
        _NOAA,
        pinned=(
            PinnedFile(
                "met/20190530_00-05_hrrr",
                *_STILTCTL,
                f"{_HRRR_FOLDER}/20190530_00-05_hrrr",
                "f3099c1b239398b2481e922ffa5d126683a07e444aefac47874a3b73a287b235",
            ),
            PinnedFile(
                "met/20190530_06-11_hrrr",
                *_STILTCTL,
                f"{_HRRR_FOLDER}/20190530_06-11_hrrr",
                "53f36b349c874cb02f0d5b401fd580ee7cf91d3967794f83bf1682a575ce15da",
            ),
        ),
    ),
    "nam": Sample(
        METEOROLOGY,
        "NAM, north-eastern United States, 16 April 2009; Lambert, one level only",
        _NOAA,
        pinned=(
            PinnedFile(
                "met/cfgNEtile",
                *_PYSPLIT,
                "hysplit.v5/qwikcode/cfgNEtile",
                "5563df9ab2a5b5cf7ccabeaab07974706b37ec65d8c4b91e1e1273400bf32fa8",
            ),
        ),
    ),
}
