import pytest

import adabay_core as ab


@pytest.fixture
def read(tmp_path):
    def run(content, endpoint, **options):
        (tmp_path / "data.csv").write_text(content, "utf-8")
        return ab.read_trial_data(tmp_path / "data.csv", endpoint, **options)

    return run
