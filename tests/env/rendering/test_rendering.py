import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image

from baselines import LASwag, run
from baselines.playing.result import traces_of
from oltsp_env import Instance, Line
from oltsp_env.rendering.embedding import Embedding
from tests import cases


@cases.every_kind
def test_drawing_changes_no_episode(kind):
    for instance in cases.instances(kind, True, 2):
        env = gym.make("OLTSP-Instances-v0", instances=[instance], render_mode="rgb_array")
        (observation, info), model = env.reset(), LASwag().bind(env)
        first = env.render()
        while not info:
            observation, _, _, _, info = env.step(model.predict(observation)[0])
        assert info["makespan"] == run(LASwag(), instance).makespan
        assert (first.shape, first.dtype) == ((560, 480, 3), np.uint8)
        assert info["makespan"] == 0 or (env.render() != first).any()


@cases.every_kind
def test_points_that_coincide_are_drawn_together(kind):
    for instance in cases.instances(kind, True, 30):
        space = instance.space
        points = np.vstack([instance.locations, space.origin])
        drawn = Embedding(space, points)(points)
        gaps = np.linalg.norm(drawn[:, None] - drawn, axis=-1)
        assert np.isfinite(gaps).all()
        has_free_edge = kind != "euclidean" and (space.lengths == 0).any()
        assert has_free_edge or (gaps[space.distances(points) == 0] < 1e-9).all()


def test_a_frame_shows_nothing_unreleased():
    frames = []
    for location in (1, -7):
        instance = Instance(Line(), [location], [5], [0.5])
        env = gym.make("OLTSP-Instances-v0", instances=[instance], render_mode="rgb_array")
        env.reset()
        env.step(2)
        frames.append(env.render())
    np.testing.assert_array_equal(*frames)


@pytest.mark.parametrize("mode", ["rgb_array", "human"])
def test_an_environment_can_be_copied_after_drawing(mode):
    env = gym.make("OLTSP-Flower-v0", render_mode=mode)
    env.reset(seed=0)
    env.step(3)
    frame = env.render()
    for twin in (copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        assert twin.unwrapped.view.time == env.unwrapped.view.time > 0
        assert np.shape(twin.render()) == np.shape(frame)
        twin.close()
    env.close()


def test_gymnasiums_record_video_writes_an_mp4(tmp_path):
    env = gym.make("OLTSP-Star-v0", n_requests=2, render_mode="rgb_array")
    env = gym.wrappers.RecordVideo(env, tmp_path / "videos", episode_trigger=lambda _: True)
    env.reset(seed=0)
    while not env.step(0)[2]:
        pass
    env.close()
    [video] = (tmp_path / "videos").glob("*.mp4")
    assert video.stat().st_size > 1000


@cases.every_kind
def test_the_optimum_that_is_drawn_is_the_optimum(kind):
    for instance in cases.instances(kind, False, 10, fewest=1):
        result = run(LASwag(), instance)
        best = traces_of({"": result})[-1]
        assert best.times[-1] * result.ratio == pytest.approx(result.makespan)
        moments = np.linspace(0, best.times[-1], 50)
        route = best.positions(moments)
        assert (instance.space.distance(route[:-1], route[1:]) <= np.diff(moments) + 1e-9).all()


@pytest.mark.parametrize(("name", "suffix"), [("Tree", "gif"), ("Tree", "png"), ("Ring", "png")])
def test_the_render_command_writes_its_file_and_refuses_an_unknown_suffix(
    oltsp, tmp_path, name, suffix
):
    out = tmp_path / f"$x^$.{suffix}"
    words = "render", "--env", f"OLTSP-{name}-v0", "--policies", "la-swag,replan", "--frames", 4
    assert oltsp(*words, "--out", out) == {"path": str(out)}
    with Image.open(out) as picture:
        assert picture.n_frames == (4 if suffix == "gif" else 1)
    assert ".gif" in oltsp(*words, "--out", tmp_path / "a.txt", fails=True)
