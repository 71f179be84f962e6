import pytest

import sysid


@pytest.fixture
def read_text(tmp_path):
    """Save text or bytes as a file, and read that."""

    def read(content, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return sysid.read(path, **options)

    return read
