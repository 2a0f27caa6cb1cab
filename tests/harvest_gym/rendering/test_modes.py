import copy
import os
import pickle
import subprocess
import sys

import gymnasium as gym
import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image, ImageColor, ImageSequence

from harvest_baselines import Greedy
from harvest_gym import InputError, Scenario
from harvest_gym.registration import ENV_IDS
from harvest_gym.rendering import picture, record_gif, viewer
from harvest_gym.scenario import Constant, Trace


def area(frame, colour):
    return int((frame == ImageColor.getrgb(colour)).all(axis=-1).sum())


def one_link(mode, sender="a", **options):
    scenario = Scenario(
        nodes=[sender, "b"],
        links=[{"from": sender, "to": "b"}],
        flows=[{"source": sender, "destination": "b"}],
        channel=Trace(values=[2, 1]),
        harvest=Constant(value=0),
        battery_capacity=4,
        buffer_capacity=6,
    )
    env = gym.make("HarvestNet-v0", scenario=scenario, render_mode=mode, initial_energy=4, **options)
    env.reset(seed=0)
    return env


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_frames_keep_one_size_that_video_encoders_take(env_id):
    env = gym.make(env_id, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    env.step(np.ones(env.action_space.shape))
    second = env.render()
    assert (second.dtype, second.shape) == (np.uint8, first.shape)
    assert first.shape[0] % 16 == first.shape[1] % 16 == 0
    assert area(second, picture.QUEUES[0]) > area(first, picture.QUEUES[0])


def test_gauges_and_links_follow_the_state():
    env, frames, channels = one_link("rgb_array"), [], []
    for power in (1, 1, -1):
        channels.append(env.unwrapped.state.channels[0])
        env.step(np.array([1, power]))
        frames.append(env.render())
    batteries, queues, active = (
        np.array([area(frame, colour) for frame in frames])
        for colour in (picture.BATTERY, picture.QUEUES[0], picture.ACTIVE)
    )
    assert batteries[0] > batteries[1] == batteries[2]
    assert queues[0] < queues[1] < queues[2]
    assert min(active[:2]) > 5 * active[2]
    assert np.argmax(active[:2]) == np.argmax(channels[:2])


def test_text_shows_a_transmission_on_the_channel_that_it_used():
    env = one_link("ansi")
    env.step(np.array([1, -1]))
    channel = env.unwrapped.state.channels[0]
    env.step(np.array([-1, 1]))
    lines = [line.split() for line in env.render().splitlines()]
    assert lines[3][:3] == ["a", "[########..]", "3"]
    assert lines[3][-1] == f"{3 - channel:g}"
    assert lines[-1][:3] + lines[-1][4:] == ["a", "=>", "b", f"{channel:g}", "1", f"{channel:g}"]


@pytest.mark.filterwarnings("error")
def test_names_stay_text():
    name = "$\\bad{$\x1b[2J\n"
    assert r"$\bad{$\x1b[2J\n" in one_link("ansi", name).render()
    with matplotlib.rc_context({"text.usetex": True}):
        assert area(one_link("rgb_array", name).render(), picture.SOURCE) > 500


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_an_env_that_has_rendered_can_be_copied_and_closed(duplicate):
    env = one_link("rgb_array")
    env.step(np.ones(2))
    frame, twin = env.render(), duplicate(env)
    env.step(np.ones(2))
    env.close()
    assert np.array_equal(twin.render(), frame)
    assert not np.array_equal(env.render(), frame)


@pytest.mark.parametrize("mode", ["rgb_array", "ansi"])
def test_the_vector_env_renders_each_env(mode):
    envs = gym.make_vec("HarvestNet-v0", 2, render_mode=mode)
    second = gym.make("HarvestNet-v0", render_mode=mode)
    envs.reset(seed=0), second.reset(seed=1)
    for _ in range(5):
        envs.step(np.ones((2, 9))), second.step(np.ones(9))
    assert [np.array_equal(frame, second.render()) for frame in envs.render()] == [False, True]


def test_without_a_display_human_prints_and_nothing_else_loads_pyplot():
    code = """
import sys, gymnasium as gym, harvest_gym
for mode, absent in [("ansi", "matplotlib"), ("rgb_array", "matplotlib.pyplot")]:
    env = gym.make("HarvestNet-v0", render_mode=mode)
    env.reset(seed=0)
    assert "matplotlib" not in sys.modules
    env.render()
    assert absent not in sys.modules
for make in gym.make, gym.make_vec:
    env = make("HarvestNet-v0", render_mode="human")
    env.reset(seed=0)
    env.step(env.action_space.sample())
    env.close()
"""
    headless = os.environ | {"MPLBACKEND": "agg"}
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=headless)
    assert done.stderr == ""
    assert [line.split()[1] for line in done.stdout.splitlines() if line.startswith("slot")] == list("0101")


def test_with_a_display_human_shows_each_frame_in_one_window(monkeypatch):
    plt.switch_backend("agg")
    monkeypatch.setattr(FigureCanvasAgg, "required_interactive_framework", "pretended")
    monkeypatch.setattr(matplotlib.backend_bases.FigureManagerBase, "show", lambda manager: None)
    monkeypatch.setattr(viewer, "FRAMES_PER_SECOND", 1000)
    others = set(plt.get_fignums())
    env, reference = one_link("human"), one_link("rgb_array")
    env.step(np.ones(2)), reference.step(np.ones(2))
    (number,) = set(plt.get_fignums()) - others
    assert np.array_equal(plt.figure(number).axes[0].images[0].get_array(), reference.render())
    env.close()
    assert set(plt.get_fignums()) == others


def test_rendering_needs_a_mode_and_a_reset():
    with pytest.warns(UserWarning, match="render_mode"):
        assert one_link(None).render() is None
    with pytest.raises(gym.error.ResetNeeded):
        gym.make("HarvestNet-v0", render_mode="ansi").unwrapped.render()


@pytest.mark.parametrize("vector", [False, True])
def test_record_video_writes_a_film(tmp_path, vector):
    moviepy = pytest.importorskip("moviepy")
    options = {"render_mode": "rgb_array", "max_episode_steps": 3}
    if vector:
        env = gym.wrappers.vector.RecordVideo(
            gym.make_vec("HarvestNet-Link-v0", 2, **options), str(tmp_path / "v")
        )
    else:
        env = gym.wrappers.RecordVideo(gym.make("HarvestNet-Link-v0", **options), str(tmp_path / "v"))
    env.reset(seed=0)
    for _ in range(3):
        env.step(env.action_space.sample())
    env.close()
    (film,) = tmp_path.glob("v/*.mp4")
    with moviepy.VideoFileClip(str(film)) as clip:
        assert round(clip.duration * clip.fps) == 4


def test_a_gif_holds_the_frames_of_the_run(tmp_path):
    env = gym.make("HarvestNet-v0", render_mode="rgb_array")
    policy, (observation, _) = Greedy(env), env.reset(seed=2)
    path = record_gif(policy, "HarvestNet-v0", tmp_path / "new" / "run.gif", slots=3, seed=2, skip=4)
    for _ in range(7):
        observation, *_ = env.step(policy.predict(observation)[0])
    with Image.open(path) as gif:
        frames = [np.array(frame.convert("RGB")) for frame in ImageSequence.Iterator(gif)]
    assert len(frames) == 3
    assert frames[0][0, 0].tolist() == [255, 255, 255]
    assert (abs(frames[-1].astype(int) - env.render()) > 60).mean() < 1e-4
    assert list(path.parent.iterdir()) == [path]


def test_a_gif_that_cannot_be_made_is_refused_before_the_run(tmp_path):
    (tmp_path / "file").touch()
    for path, slots, cause in [
        ("", 5, "is a folder"),
        ("file/a.gif", 5, "is a file"),
        ("a.gif", 10**6, "limit"),
    ]:
        with pytest.raises(InputError, match=cause):
            record_gif(pytest.fail, "HarvestNet-v0", tmp_path / path, slots)
