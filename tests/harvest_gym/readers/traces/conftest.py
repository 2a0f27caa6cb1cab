import pytest

from harvest_gym.readers.traces.options import ReadingOptions
from harvest_gym.readers.traces.trace_file import read_trace


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "trace.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_trace(path, ReadingOptions(**options))

    return read
