"""From a few outlines to all objects like them."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import numpy as np
import pytest
import shapely
from colonies import colony, matches, outlines
from phantoms import areas, circle, disc, errors, photo, same_contours
from scipy import ndimage

import napari_adaptive_snake as nas
from napari_adaptive_snake.core.learning import tiles


@pytest.fixture(scope="module")
def second():
    return colony(1)


@pytest.fixture(scope="module")
def found(second, colony_model):
    return nas.find(second[0], colony_model)


def assert_finds_just(result, cells):
    assert len(matches(result, cells)) == len(result.confidence) == cells.max()


def test_it_finds_the_kind_that_it_was_shown_in_another_image_and_no_other(second, found):
    assert_finds_just(found, second[1])
    assert list(found.confidence) == list(range(1, second[1].max() + 1))
    assert found.converged and found.iterations and found.settings.l_min


def test_one_example_of_the_other_kind_finds_that_kind():
    image, _, dark = colony()
    assert_finds_just(nas.find(image, nas.learn(image, outlines(dark, [2]))), dark)


def test_the_snake_makes_the_outlines_exact(colony_model):
    image = photo(disc((40.3, 50.6), 10.2, 100), noise=0.01)
    result = nas.find(image, colony_model, threshold=0.05)
    assert errors(result.contours, [circle((40.3, 50.6), 10.2, 200)])[0] < 0.25


@pytest.mark.parametrize("fill", ["zeros", "noise", "slope", "missing", "one pixel"])
def test_an_empty_image_gives_no_objects(colony_model, fill):
    noise = np.random.default_rng(0).normal(0.45, 0.02, (150, 170))
    images = {"zeros": 0 * noise, "noise": noise, "slope": noise + np.linspace(0, 0.5, 170)}
    images |= {"missing": np.nan * noise, "one pixel": noise[:1, :1]}
    result = nas.find(images[fill], colony_model)
    assert result.contours == [] and not result.to_labels().any()


def test_a_higher_threshold_only_takes_outlines_away(second, colony_model, found):
    cut = float(np.median(list(found.confidence.values())))
    fewer = nas.find(second[0], colony_model, threshold=cut)
    sure = [area.wkb for k, area in areas(found).items() if found.confidence[k] >= cut]
    assert [area.wkb for area in areas(fewer).values()] == sure


def test_a_region_holds_the_search(second, colony_model):
    image, cells, _ = second
    result = nas.find(image, colony_model, region=[(0, 0), (0, 80), (160, 80), (160, 0)])
    assert set(matches(result, cells)) == set(np.unique(cells[:, :80])) - {0}
    assert len(result.confidence) == len(matches(result, cells))


def test_other_units_and_pixel_sizes_do_not_matter(second, colony_model):
    image, cells, _ = second
    assert_finds_just(nas.find((image * 20_000 + 900).astype("u2"), colony_model), cells)
    wide = image.reshape(160, 100, 2).mean(axis=2)
    stretched = nas.find(wide, colony_model, spacing=(1, 2)).to_labels().repeat(2, axis=1)
    assert len(matches(stretched, cells, 0.65)) == stretched.max() == cells.max()


def test_a_model_knows_the_size_of_its_pixels(brief_learning):
    image, cells, _ = colony(rows=2, columns=3)
    model = nas.learn(image, outlines(cells, [1, 2, 3]), spacing=(0.6, 0.6))
    result = nas.find(ndimage.zoom(image, 3, order=1), model, spacing=(0.2, 0.2))
    assert_finds_just(result, ndimage.zoom(cells, 3, order=0))


class Pickling(ThreadPoolExecutor):
    def submit(self, *task):
        return super().submit(*pickle.loads(pickle.dumps(task)))


def test_objects_on_seams_are_found_once_and_whole(second, colony_model, found, monkeypatch):
    image, cells, _ = second
    monkeypatch.setattr(tiles, "SIDE", 38)  # about 60 pixels, so seams run through the cells
    monkeypatch.setattr("napari_adaptive_snake.core.learning.find._BATCH", 4)
    shares = []
    lazy = da.from_array(image, 64)
    result = nas.find(lazy, colony_model, progress=shares.append)
    assert len(shares) > 8 and shares == sorted(shares) and shares[-1] == 1
    assert_finds_just(result, cells)
    assert len(matches(result, found.to_labels(), 0.9)) == cells.max()
    with Pickling(1) as executor:
        assert same_contours(nas.find(lazy, colony_model, executor=executor), result)


def test_neighbours_from_two_tiles_do_not_overlap():
    from napari_adaptive_snake.core.learning.find import _joined

    left, right, again = (
        shapely.box(0, 0, 10, 10),
        shapely.box(0, 9, 10, 19),
        shapely.box(0, 1, 10, 10),
    )
    parts = [([left], [0.9]), ([right, again], [0.8, 0.7])]
    finds = [tiles.Finds(shapely.to_wkb(areas), np.array(sure)) for areas, sure in parts]
    packed, confidence = _joined([*finds, tiles.NO_FINDS], 0.5)
    kept = shapely.from_wkb(packed)
    assert confidence.tolist() == [0.9, 0.8]
    assert shapely.area(kept).sum() == pytest.approx(190) == shapely.union_all(kept).area


def test_seeds_and_tracks_use_the_model(second, colony_model):
    image, cells, _ = second
    click = [[ndimage.center_of_mass(cells == 4)]]
    result = nas.segment(image, click, model=colony_model)
    assert matches(result, cells) == {4: 1}
    assert result.confidence != nas.segment(image, click).confidence
    first, later = nas.track([image, np.roll(image, 2, 1)], click, model=colony_model)
    assert same_contours(first, result)
    assert matches(later, np.roll(cells, 2, 1)) == {4: 1}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"image": np.zeros((40, 40, 3))}, "1 channel.*has 3"),
        ({"model": "hela.npz"}, "read_model"),
        ({"model": None}, "learn or read_model"),
        ({"threshold": 50}, "from 0 to 1"),
        ({"region": [(90, 90), (90, 99), (99, 99)]}, "nothing of the image"),
    ],
)
def test_bad_arguments_are_named(colony_model, arguments, cause):
    with pytest.raises(nas.InputError, match=cause):
        nas.find(**{"image": np.zeros((40, 40)), "model": colony_model} | arguments)
