"""Saving leaves Matplotlib's settings as they are, and is not affected by them."""

from concurrent.futures import ThreadPoolExecutor

import matplotlib

from invcov._report import page
from invcov._report.look import default_look
from tests.networks import selected


def test_pages_drawn_at_once_under_a_users_style():
    network = selected("ebic")
    expected = page.render(network)
    with matplotlib.rc_context({"font.size": 20, "axes.facecolor": "black", "text.usetex": True}):
        before = dict(matplotlib.rcParams)
        with ThreadPoolExecutor(3) as pool:
            assert set(pool.map(page.render, [network] * 3)) == {expected}
        assert dict(matplotlib.rcParams) == before


def test_a_setting_made_meanwhile_is_kept():
    with matplotlib.rc_context({"font.size": 20}):
        with default_look():
            matplotlib.rcParams.update({"font.size": 7, "lines.linewidth": 9})
        assert (matplotlib.rcParams["font.size"], matplotlib.rcParams["lines.linewidth"]) == (7, 9)
