import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "records.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "records.csv"

    return save
