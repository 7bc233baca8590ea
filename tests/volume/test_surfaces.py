"""Surfaces against geometry: where they lie, their topology, and what they cost."""

import subprocess
import sys

import dask.array as da
import numpy as np
import pytest
from volume_phantoms import assert_sound, ball, coordinates, imaged, torus, vessels

from napari_adaptive_snake import InputError, segment_volume

SHAPE = (40, 56, 56)
AT = coordinates(SHAPE)
MIDDLE = (np.array(SHAPE) - 1) / 2
FRAME = np.array(list(np.ndindex(2, 2, 2))) * (np.array(SHAPE) - 5) + 2
TURN = np.linspace(0, 2 * np.pi, 12, endpoint=False)
BALL = imaged(ball(AT, 12))


def click(*offset):
    return [MIDDLE + (offset or 0)]


def only(result):
    assert result.converged
    assert_sound(result.surfaces)
    (surface,) = result.surfaces
    return surface


def radii(surface, middle=MIDDLE, spacing=1):
    """At the faces' Gauss points, which unlike the vertices should lie on the contour."""
    corners = surface.vertices[surface.faces]
    points = corners / 2 + corners.mean(axis=1, keepdims=True) / 2
    return np.linalg.norm((points - middle) * spacing, axis=-1)


def painted():
    labels = np.zeros(SHAPE, np.uint8)
    labels[20, 24:31, 24:31] = 1
    return labels


@pytest.mark.parametrize(
    "seeds",
    [
        [click(3, -4, 2)],
        [MIDDLE + np.array([(0, -3, -3), (0, 3, -3), (0, 0, 4)])],
        [MIDDLE + np.array([(2, -17, -17), (2, 17, -17), (2, 17, 17), (2, -17, 17)])],
        [MIDDLE + 14 * np.c_[np.zeros(12), np.sin(TURN), np.cos(TURN)]],
        FRAME,
        painted(),
    ],
    ids=["click", "dab in a slice", "lasso in a slice", "tight lasso", "frame", "labels"],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_any_seed_finds_a_ball_to_a_tenth_of_a_voxel(seeds, sign):
    surface = only(segment_volume(100 + sign * 50 * BALL, seeds))
    assert np.abs(radii(surface) - 12).mean() < 0.1
    assert len(surface.vertices) < 400


@pytest.mark.parametrize("seeds", [[click(0, 16, 0)], FRAME], ids=["fronts meet", "a hole opens"])
def test_a_ring_gets_one_handle(seeds):
    result = segment_volume(imaged(torus(AT, 16, 6)), seeds)
    only(result)
    table = result.measure()
    assert table["handles"] == [1]
    assert table["volume"] == pytest.approx([2 * np.pi**2 * 16 * 36], rel=0.03)


def test_a_frame_splits_into_what_it_holds():
    two = np.minimum(ball(AT, 9, (0, -12, -12)), ball(AT, 4, (5, 14, 14)))
    result = segment_volume(imaged(two), FRAME)
    assert_sound(result.surfaces)
    assert [surface.label for surface in result.surfaces] == [1, 1]
    assert np.mean((result.to_labels() > 0) != (two < 0)) < 0.001


def test_a_shell_keeps_its_cavity():
    result = segment_volume(imaged(np.abs(ball(AT, 12)) - 4), [click(0, 0, 12)], guide=False)
    assert_sound(result.surfaces)
    assert [surface.is_hole for surface in result.surfaces] == [False, True]
    table = result.measure()
    assert table["cavities"] == [1] and table["handles"] == [0]
    assert table["volume"] == pytest.approx([4 / 3 * np.pi * (16**3 - 8**3)], rel=0.03)


@pytest.mark.parametrize("volume", [BALL, np.zeros(SHAPE), np.full(SHAPE, np.nan)])
def test_a_seed_on_nothing_vanishes(volume):
    result = segment_volume(volume, [[(5, 6, 6)]])
    assert (result.surfaces, result.vanished) == ([], (1,))
    assert not result.to_labels().any() and not len(result.measure(volume)["volume"])


def test_a_surface_is_closed_on_the_border():
    result = segment_volume(imaged(ball(AT, 12, (-20, 0, 0))), [[(3, 27, 27)]])
    assert only(result).vertices.min() >= -0.5
    assert result.measure()["volume"] == pytest.approx([2 / 3 * np.pi * 12**3], rel=0.04)


def test_touching_objects_part_at_their_neck_unless_merged():
    pair = np.minimum(ball(AT, 11, (0, 0, -10)), ball(AT, 11, (0, 0, 10)))
    seeds = [click(0, 0, -17), click(0, 0, 6)]
    result = segment_volume(imaged(pair), seeds)
    assert_sound(result.surfaces)
    truth = (pair < 0) * (1 + (AT[..., 2] > 0))
    assert np.sum(result.to_labels() != truth) < 0.04 * np.sum(pair < 0)
    merged = segment_volume(imaged(pair), seeds, merge=True)
    assert only(merged).label == 1 and merged.vanished == () and merged.fused == {2: 1}


def test_long_voxels_give_the_same_ball():
    spacing, shape = (0.9, 0.3, 0.3), (14, 56, 56)
    volume = imaged(ball(coordinates(shape, spacing), 4), blur=0.4)
    result = segment_volume(volume, [[(6, 28, 28)]], spacing=spacing)
    assert np.abs(radii(only(result), (np.array(shape) - 1) / 2, spacing) - 4).mean() < 0.06


def test_vertices_follow_the_shape_and_not_the_resolution():
    counts = []
    for zoom in (1, 3):
        at = coordinates((32 * zoom,) * 3)
        result = segment_volume(imaged(ball(at, 10 * zoom), zoom), [[(16 * zoom,) * 3]])
        counts.append(len(only(result).vertices))
    assert counts[1] == pytest.approx(counts[0], rel=0.25)


def test_vertices_gather_where_the_surface_bends():
    cube = np.linalg.norm(np.maximum(np.abs(AT) - 13, 0), axis=-1) - 3
    offsets = np.abs(only(segment_volume(imaged(cube), [click()])).vertices - MIDDLE)
    on_flat, flat = np.sum(np.sort(offsets)[:, 1] < 10), 6 * 20**2
    bent = 6 * 26**2 + 12 * 26 * np.pi * 3 / 2 + 4 * np.pi * 3**2 - flat
    assert (len(offsets) - on_flat) / bent > 3 * on_flat / flat


def test_detail_and_uniform_sampling_add_vertices():
    options = ({"detail": 0.5}, {}, {"detail": 2}, {"sampling": "uniform"})
    counts = [len(only(segment_volume(BALL, [click()], **o)).vertices) for o in options]
    assert counts == sorted(counts) and counts[3] > 10 * counts[1]


def test_missing_voxels_change_nothing():
    volume = BALL.copy()
    volume[np.random.default_rng(0).random(SHAPE) < 0.1] = np.nan
    volume[24:26], volume[20, 27, 42] = np.nan, np.inf
    assert np.abs(radii(only(segment_volume(volume, [click()]))) - 12).mean() < 0.15


@pytest.mark.parametrize("seeds", [[click()], FRAME], ids=["click", "frame"])
def test_hot_voxels_change_nothing(seeds):
    volume = BALL.copy()
    volume[20, 28, 42], volume[20, 28, 39], volume[3, 3, 3] = 1e6, -50, 1e30
    assert np.abs(radii(only(segment_volume(volume, seeds))) - 12).max() < 0.5


def test_tension_shrinks_a_ball_and_stiffness_does_not():
    plain, tense, stiff = (
        radii(only(segment_volume(BALL, [click()], **options))).mean()
        for options in ({}, {"tension": 2}, {"bending": 2})
    )
    assert 0.2 < plain - tense < 0.6 and abs(plain - stiff) < 0.05


def test_a_lazy_volume_is_read_only_near_the_surface():
    read, middle = [], imaged(ball(coordinates((64,) * 3), 10), noise=0)

    def chunk(block_info):
        corner = [start for start, _ in block_info[None]["array-location"]]
        read.append(corner)
        return middle * (corner == [256] * 3)

    volume = da.map_blocks(chunk, chunks=((64,) * 9,) * 3, meta=np.zeros((0,) * 3, np.float32))
    surface = only(segment_volume(volume, [[(288, 288, 288)]]))
    assert np.abs(radii(surface, 287.5) - 10).mean() < 0.1
    assert np.abs(np.subtract(read, 256)).max() <= 64


def test_one_click_follows_a_vessel_tree():
    image, mask, root = vessels(2, (32, 64, 64), branches=12, noise=0.06)
    for sign in (1, -1):
        result = segment_volume(sign * image, [[root]], preset="vessels")
        assert_sound(result.surfaces)
        found = result.to_labels() > 0
        assert 2 * np.sum(found & mask) / (found.sum() + mask.sum()) > 0.8


def test_a_run_that_is_cut_short_says_so_and_is_sound():
    result = segment_volume(imaged(torus(AT, 16, 6)), FRAME, max_iterations=14)
    assert not result.converged and result.iterations == 14
    assert_sound(result.surfaces)


@pytest.mark.parametrize(
    ("volume", "seeds", "options", "message"),
    [
        (BALL[0], [click()], {}, "use segment"),
        (np.zeros((20, 20, 3)), [click()], {}, "one image"),
        (np.zeros((2, 9, 9, 9)), [click()], {}, "one time point"),
        (BALL.astype(complex), [click()], {}, "real numbers"),
        (BALL, [[(50, 3, 3)]], {}, r"Seed 1, at \(50, 3, 3\), is outside"),
        (BALL, [[(3, 3)]], {}, r"needs \(N, 3\)"),
        (BALL, [[(3, 3, np.nan)]], {}, "NaN"),
        (BALL, [], {}, "no seeds"),
        (BALL, None, {}, "Seeds must be"),
        (BALL, np.ones((5, 5, 5), int), {}, "needs the volume's"),
        (BALL, BALL, {}, "whole numbers"),
        (BALL, [click()], {"spacing": (1, 1)}, "three numbers"),
        (BALL, [click()], {"spacing": (1000, 1, 1)}, "same unit"),
        (BALL, [click()], {"preset": "edges"}, "single images"),
        (BALL, [click()], {"rho": 500}, "at most"),
        (np.broadcast_to(0, (30_000,) * 3), [FRAME * 500], {}, "GB of memory"),
    ],
)
def test_bad_input_is_named(volume, seeds, options, message):
    with pytest.raises(InputError, match=message):
        segment_volume(volume, seeds, **options)


def test_curves_load_nothing_of_surfaces():
    code = (
        "import sys, napari_adaptive_snake as nas, napari_adaptive_snake.core.warmup\n"
        "import napari_adaptive_snake.cli.app\n"
        "nas.segment, nas.measure, nas.read_contours, nas.Annotation\n"
        "sys.exit(any('core.surface' in name for name in sys.modules))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
