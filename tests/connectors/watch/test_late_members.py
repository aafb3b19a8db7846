"""A group in `watch`, whose members come from sources of their own."""

import numpy as np

from streamstep_connectors.messages.frames import ticks_frame
from support.books import alerts_of, oil, ticks_of
from support.watching import append, delivered


def test_two_files_are_joined_and_a_silent_member_holds_up_the_alert_only_for_the_wait(
    watches, server, tmp_path
):
    prices = oil(crash=400)[:403]
    prices[402, 0] = np.nan
    ticks, paths = ticks_of(prices), [tmp_path / "one.csv", tmp_path / "rest.csv"]
    texts = [ticks_frame(ticks[rows]).write_csv() for rows in (ticks.codes == 0, ticks.codes > 0)]
    lines = [text.splitlines(keepends=True) for text in texts]
    for path, some in zip(paths, lines, strict=True):
        path.write_text("".join(some[:-20]))
    watches.settings = {
        "detector": {"false_alarm_period": 1e6},
        "groups": {"oil": {"members": ["oil-*"], "wait": "3s"}},
    }
    watches.notify(server)
    watch = watches.start(*paths).reaches(len(ticks) - 40)
    for path, some in zip(paths, lines, strict=True):
        append(path, "".join(some[-20:]))
    watch.until(lambda: delivered(server))
    assert [alert["id"] for alert in watch.alerts()] == [alert.id for alert in alerts_of(ticks)]
    assert [alert["kind"] for alert in delivered(server)] == ["common"]
