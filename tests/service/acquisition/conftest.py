import pytest

from tests.support.field import Field


@pytest.fixture
def field(tmp_path):
    """Makes a field station, whose daemon has yet to be started."""
    made = []

    def make(**options):
        made.append(Field(tmp_path, **options))
        return made[-1]

    yield make
    for each in made:
        each.close()
