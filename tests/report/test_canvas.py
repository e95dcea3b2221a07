import subprocess
import sys
from datetime import date

import matplotlib
import pytest

from windfm_lib.report.canvas import to_png, to_svg
from windfm_lib.settings import Farm

FARM = Farm.model_validate(
    {"name": "f", "capacity_mw": 10, "timezone": "Europe/Paris", "scada": {"files": "scada.csv"}}
)


def labelled(text):
    return lambda panel: panel.axes.set_xlabel(panel.name(text, "stand-in"))


@pytest.mark.parametrize(
    ("day", "three_o_clock", "midnight"), [(date(2024, 3, 31), 2, 23), (date(2024, 10, 27), 4, 25)]
)
def test_a_day_axis_follows_the_wall_clock(day, three_o_clock, midnight):
    ticks = {}

    def chart(panel):
        panel.day_axis(day)
        ticks.update({label.get_text(): label.get_position()[0] for label in panel.axes.get_xticklabels()})

    to_svg(chart, FARM, (11, 2), "day")
    assert (ticks["00:00"], ticks["03:00"], ticks["24:00"]) == (0, three_o_clock, midnight)


def test_users_text_stays_text_in_svg():
    svg = to_svg(labelled(r"风电 <b> $\x^$"), FARM, (5, 2), '"quoted"')
    assert r">风电 &lt;b&gt; $\x^$</text>" in svg
    assert 'aria-label="&#34;quoted&#34;"' in svg


def test_a_raster_draws_a_stand_in_only_for_letters_that_its_font_lacks():
    chinese, euro, stand_in = (to_png([labelled(text)], FARM, "title") for text in ("元", "€", "stand-in"))
    assert chinese == stand_in != euro


def test_the_users_matplotlib_settings_neither_matter_nor_change():
    plain = to_svg(labelled("x"), FARM, (5, 2), "title")
    with matplotlib.rc_context({"axes.facecolor": "red", "svg.fonttype": "path"}):
        assert to_svg(labelled("x"), FARM, (5, 2), "title") == plain
        assert matplotlib.rcParams["svg.fonttype"] == "path"


def test_importing_the_package_loads_no_heavy_library():
    heavy = "{'matplotlib', 'torch', 'lightgbm', 'numba', 'sklearn', 'scipy.stats'}"
    code = f"import sys, windfm_lib.report; sys.exit(', '.join({heavy} & sys.modules.keys()) or 0)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
