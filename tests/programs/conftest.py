import pytest

import fepsa


@pytest.fixture
def program(tmp_path):
    def program(script, outputs=("objective",), *arguments, **keywords):
        path = tmp_path / "black box.sh"
        path.write_text(script)
        return fepsa.Program(["sh", path, *arguments], outputs, folder=tmp_path, **keywords)

    return program
