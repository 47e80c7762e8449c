import pytest

from tests.projections.reports.conftest import command, told

__all__ = ["command", "told"]

CURVES = "pd_by_year = { standard = [2, 3], sma_0 = [10, 5], sma_1 = [30, 10], sma_2 = [60, 20] }"
DOWNTURN = """
[[scenarios]]
name = "base"
weight = 60
[[scenarios]]
name = "downturn"
weight = 40
pd_factor = 2
lgd_factor = 1.2
"""


@pytest.fixture
def model(tmp_path):
    """Writes a model's file. `segment` are the default segment's settings, and `rest` follows it."""

    def write(segment="lgd = 50", rest="", name="FY28", curves=CURVES):
        path = tmp_path / f"{name}.toml"
        path.write_text(f'name = "{name}"\n[segments.default]\n{curves}\n{segment}\n{rest}')
        return path

    return write
