import pytest
from table_forms import anchored

from plant.errors import InputError
from scenarios.tables import Data, load_tables

REGIONS = "region,population,icu_beds\nNorth,100000,10\nSouth,200000,20\n"


@pytest.fixture
def load(tmp_path):
    """Load tables given as text, bytes, (text, options) or a list of those. North and South by default."""

    def source(name, given):
        content, options = given if isinstance(given, tuple) else (given, {})
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return {"file": name, **options}

    def load(regions=REGIONS, commuting=None, history=None, until=None, measures=None, format=3, **keys):
        tables = {"regions": regions, "commuting": commuting, "history": history, "measures": measures}
        for table, given in tables.items():
            if isinstance(given, list):
                keys[table] = [source(f"{table}{n}.csv", one) for n, one in enumerate(given, 1)]
            elif given is not None:
                keys[table] = source(f"{table}.csv", given)
        return load_tables(anchored(Data(**keys), tmp_path), until, format=format)

    return load


@pytest.fixture
def refusal(load):
    """The message with which `load` refuses its arguments."""

    def refusal(*args, **kwargs):
        with pytest.raises(InputError) as caught:
            load(*args, **kwargs)
        return str(caught.value)

    return refusal
