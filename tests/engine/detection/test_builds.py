"""The stages that every tick passes are built with AVX2 and without. Both give the same bits."""

import os
import sys

import pytest

from streamstep.detection import per_tick
from support import replay
from support.building import run


@pytest.mark.skipif(per_tick.BUILD.__name__.endswith("_portable"), reason="needs AVX2")
@pytest.mark.slow
def test_both_builds_give_the_same_episodes_and_snapshots(tmp_path):
    replay.save(tmp_path / "saved")
    command = sys.executable, "-P", replay.__file__, "resume", tmp_path / "saved"
    (wide, n_changes, digest), (portable, *same) = (
        run(*command, env=os.environ | {"STREAMSTEP_AVX2": avx2}).split() for avx2 in "10"
    )
    assert (wide, portable) == ("_avx2", "_portable")
    assert same == [n_changes, digest]
    assert int(n_changes) > 20
