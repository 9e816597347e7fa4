import sys

import imageio_ffmpeg
import matplotlib
import numpy as np
import pytest

from oltsp_env import Euclidean
from oltsp_env.rendering.picture import Picture, check_ending
from oltsp_env.rendering.trace import Trace
from oltsp_env.rendering.writers import writer_for


@pytest.fixture(autouse=True)
def no_ffmpeg_on_the_path(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("IMAGEIO_FFMPEG_EXE", raising=False)


def test_an_mp4_is_made_by_the_packaged_ffmpeg_and_no_setting_changes(tmp_path):
    times, points = np.array([0.0, 5.0]), np.array([[0.0, 0.0], [3.0, 4.0]])
    trace = Trace("route", Euclidean(2), times, points, points[1:], points[1:], *times[:, None])
    settings = matplotlib.rcParams.copy()
    Picture([trace]).save(tmp_path / "film.MP4", frames=2)
    frames, _ = imageio_ffmpeg.count_frames_and_secs(tmp_path / "film.MP4")
    assert frames == 2 + 12  # The last picture is held for a second.
    assert dict.__eq__(matplotlib.rcParams, settings)


def test_an_ffmpeg_on_the_path_comes_first(tmp_path):
    (tmp_path / "ffmpeg").symlink_to(imageio_ffmpeg.get_ffmpeg_exe())
    assert writer_for(".mp4").bin_path() == "ffmpeg"


def find_no_program():
    raise RuntimeError("No ffmpeg exe could be found.")


@pytest.mark.parametrize("missing", ["the package", "its program", "the program that it is told"])
def test_without_any_ffmpeg_the_error_says_what_to_install(missing, tmp_path, monkeypatch):
    if missing == "the package":
        monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    elif missing == "its program":
        monkeypatch.setattr(imageio_ffmpeg, "get_ffmpeg_exe", find_no_program)
    else:
        monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", str(tmp_path / "nothing"))
    with pytest.raises(ValueError, match="pip install imageio-ffmpeg"):
        check_ending(tmp_path / "film.mp4")
    assert check_ending(tmp_path / "film.gif") == ".gif"
