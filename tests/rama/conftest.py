import pytest

UNITS = {"RH": 6, "TMP": 5, "WDR": 4, "WSP": 3, "PA": 9, "PBa": 9, "CO": 15, "PMCO": 2, "PM10": 2}


@pytest.fixture
def long_file(tmp_path):
    """Writes made-up rows of "date,station,parameter,value", beside a made-up catalogue.

    The first row is on line 3. A row without a unit gets its parameter's usual one.
    """
    (tmp_path / "est_rama.txt").write_text(
        "Alias\tLatitud\tLongitud\tAltitud\tEstacion (3)\n"
        "AAA\t19.5\t-99.25\t2000\tLow place\n"
        "BBB\t19.25\t-99.0\t3000\tHigh place\n"
        "FAC\t19.0\t-99.5\t\tRenamed\n"
    )

    def write(*rows, name="meteorologia_2016.csv"):
        whole = [r if r.count(",") != 3 else f"{r},{UNITS.get(r.split(',')[2], 1)}" for r in rows]
        lines = ["Made-up values", "date,id_station,id_parameter,value,unit", *whole]
        (tmp_path / name).write_text("\n".join(lines) + "\n")
        return tmp_path / name

    return write
