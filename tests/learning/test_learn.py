"""What becomes of examples, and of a model in a file."""

import io
import subprocess
import sys

import numba
import numpy as np
import pytest
from colonies import colony, matches, outlines
from phantoms import circle, same_contours

import napari_adaptive_snake as nas
from napari_adaptive_snake.core.learning.learn import kept_share

IMAGE, CELLS, DARK = colony()


def saved(model, path):
    model.save(path)
    return path.read_bytes()


def test_the_seed_decides_and_the_cores_do_not(brief_learning, tmp_path, monkeypatch):
    def learned(**more):
        return saved(nas.learn(IMAGE, outlines(CELLS, [1, 2]), **more), tmp_path / "model.npz")

    first = learned()
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    assert learned() == first != learned(seed=1)


def test_a_guide_that_knows_the_kind_is_changed_less(brief_learning):
    def kept(contours):
        return kept_share(nas.learn(IMAGE, contours)._examples, np.random.default_rng(0))

    cells = outlines(CELLS, [1, 2, 3])
    with_surroundings = [nas.Contour(circle(cell.points.mean(axis=0) + 8, 22)) for cell in cells]
    assert kept(cells) < 0.7
    assert kept(with_surroundings) == 1


def test_it_shows_progress_and_can_be_stopped():
    shares = []

    def stop(share):
        shares.append(share)
        if len(shares) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        nas.learn(IMAGE, outlines(CELLS, [1]), progress=stop)
    assert 0 < shares[0] < shares[1] < 0.2


def test_examples_add_up_over_images_and_a_corrected_one_replaces_itself(brief_learning):
    model = None
    for seed in range(3):
        image, cells, _ = colony(seed)
        model = nas.learn(image, outlines(cells, [5]), model=model)
    assert model.example_count == 3
    assert nas.learn(image, outlines(cells, [5]), model=model) is model
    assert nas.learn(image, outlines(np.roll(cells, 1), [5, 6]), model=model).example_count == 4
    assert model.example_count == 3


def test_a_counter_example_rules_out_what_is_like_it(brief_learning):
    """The dim cells are within the variety that examples alone would allow."""
    is_dim = np.isin(CELLS, range(9, 16))
    image = np.where(is_dim, 0.45 + 0.55 * (IMAGE - 0.45), IMAGE)
    examples = outlines(CELLS, [1, 2, 3])
    assert len(matches(nas.find(image, nas.learn(image, examples)), CELLS * is_dim)) > 4
    model = nas.learn(image, examples, counter_examples=outlines(CELLS, [9, 10]))
    assert set(matches(nas.find(image, model), CELLS)) == set(range(1, 9))


@pytest.mark.parametrize("channels", [2, 5])
def test_any_number_of_channels_will_do(brief_learning, channels):
    image = np.array([IMAGE * k for k in range(1, channels + 1)])
    model = nas.learn(image, outlines(CELLS, [1, 2, 3]), channel_axis=0)
    assert model.channels == channels
    assert len(matches(nas.find(image, model, channel_axis=0), CELLS)) == CELLS.max()
    with pytest.raises(nas.InputError, match=f"{channels} channel.*has 1"):
        nas.segment(IMAGE, [[(20, 20)]], model=model)


@pytest.mark.parametrize(
    ("contours", "cause"),
    [
        ([], "no examples"),
        ([nas.Contour([(20, 20)]), nas.Contour([(5, 5), (9, 30), (40, 3)], False)], "no examples"),
        ([circle((20, 20), 9)], "Wrap an"),
        ([nas.Contour(circle((900, 20), 9))], "outside the image"),
        ([nas.Contour(circle((20, 20), 9), plane=(t,)) for t in (0, 1)], "several slices"),
    ],
)
def test_bad_examples_are_named(contours, cause):
    with pytest.raises(nas.InputError, match=cause):
        nas.learn(IMAGE, contours)


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_an_example_on_nothing_is_named(value):
    with pytest.raises(nas.InputError, match="blank"):
        nas.learn(np.full((60, 60), value), [nas.Contour(circle((20, 20), 9))])


def test_a_saved_model_is_the_same_model(colony_model, tmp_path):
    data = saved(colony_model, tmp_path / "one.npz")
    again = nas.read_model(tmp_path / "one.npz")
    assert saved(again, tmp_path / "two.npz") == data
    ours, theirs = (nas.find(IMAGE, model) for model in (colony_model, again))
    assert same_contours(ours, theirs) and ours.confidence == theirs.confidence
    assert nas.learn(IMAGE, outlines(CELLS, [1, 2, 3]), model=again) is again


def test_an_example_keeps_its_holes_and_pieces(brief_learning, tmp_path):
    rings = [
        (circle((60, 60), 12), False),
        (circle((60, 60), 4), True),
        (circle((60, 90), 5), False),
    ]
    contours = [nas.Contour(ring, True, is_hole, 1) for ring, is_hole in rings]
    nas.learn(IMAGE, contours).save(tmp_path / "model.npz")
    again = nas.read_model(tmp_path / "model.npz")
    assert nas.learn(IMAGE, contours, model=again) is again


def rewritten(data, **changes):
    arrays = dict(np.load(io.BytesIO(data)))
    arrays |= {name.replace("__", "/"): change for name, change in changes.items()}
    np.savez(out := io.BytesIO(), **{name: a for name, a in arrays.items() if a is not None})
    return out.getvalue()


DAMAGE = {
    "empty": (lambda data: b"", "empty"),
    "text": (lambda data: b"x,y\n1,2\n", "not a model"),
    "cut short": (lambda data: data[: len(data) // 2], "damaged"),
    "flipped bytes": (lambda data: data[:9000] + bytes(64) + data[9064:], "damaged"),
    "other arrays": (lambda data: rewritten(data, adaptive_snake_model=None), "no Adaptive Snake"),
    "newer": (lambda data: rewritten(data, adaptive_snake_model=2), "version 2.*Update"),
    "lost layer": (lambda data: rewritten(data, guide__15_out=None), "damaged"),
    "wrong layer": (lambda data: rewritten(data, guide__15_out=np.ones(3)), "damaged"),
    "NaN": (lambda data: rewritten(data, guide__15_out_bias=np.full(4, np.nan)), "damaged"),
    "no size": (lambda data: rewritten(data, appearance__width=np.zeros(3)), "damaged"),
    "no rings": (lambda data: rewritten(data, outlines__rings=np.arange(4)), "damaged"),
    "pickle": (lambda data: rewritten(data, examples__source=np.array([{}])), "damaged"),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_bad_file_is_named_with_its_fault(colony_model, tmp_path, kind):
    (damage, cause), path = DAMAGE[kind], tmp_path / "hela.npz"
    path.write_bytes(damage(saved(colony_model, path)))
    with pytest.raises(nas.InputError, match=f"hela.npz.*{cause}"):
        nas.read_model(path)


def test_it_needs_no_training_framework():
    code = (
        "import sys, napari_adaptive_snake as n; n.learn, n.find; assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
