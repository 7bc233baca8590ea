"""With contrast limits, everything is as on an image that was clipped to them."""

import argparse

import dask.array as da
import numpy as np
import pytest

import napari_adaptive_snake as nas
from napari_adaptive_snake.cli import flags
from napari_adaptive_snake.core.field.image import limited
from napari_adaptive_snake.core.formats.settings_file import read_settings, write_settings

LIMITS = (-40.0, 120.0)
Z, Y, X = np.mgrid[-12:12, -24:24, -24:24]
# As on CT: a faint organ between air and bone.
BODY = np.select([X < -17, X > 16, Z**2 + Y**2 + X**2 < 81], [-1000, 1500, 70], 10)
SCAN = (BODY + np.random.default_rng(0).normal(0, 3, BODY.shape)).astype(np.int16)
CLIPPED = SCAN.clip(*LIMITS).astype(np.float32)


@pytest.mark.parametrize("held", [np.asarray, da.from_array])
def test_a_plane(held):
    ours = nas.segment(held(SCAN[12]), [[(24, 24)]], contrast_limits=LIMITS)
    (theirs,) = nas.segment(CLIPPED[12], [[(24, 24)]]).contours
    np.testing.assert_array_equal(ours.contours[0].points, theirs.points)
    assert ours.settings.contrast_limits == LIMITS
    metric = nas.compute_metric(held(SCAN[12]), contrast_limits=LIMITS)
    np.testing.assert_array_equal(metric.strength, nas.compute_metric(CLIPPED[12]).strength)


def test_a_movie():
    *_, ours = nas.track(SCAN[12:15], [[(24, 24)]], settings=nas.Settings(contrast_limits=LIMITS))
    *_, theirs = nas.track(CLIPPED[12:15], [[(24, 24)]])
    np.testing.assert_array_equal(ours.contours[0].points, theirs.contours[0].points)


def test_a_volume():
    ours = nas.segment_volume(SCAN, [[(12, 24, 24)]], contrast_limits=LIMITS)
    (theirs,) = nas.segment_volume(CLIPPED, [[(12, 24, 24)]]).surfaces
    np.testing.assert_array_equal(ours.surfaces[0].vertices, theirs.vertices)
    assert ours.settings.contrast_limits == LIMITS


def test_missing_pixels_stay_missing():
    found = limited(np.array([np.nan, np.inf, -90, 500]), LIMITS)
    np.testing.assert_array_equal(found, [np.nan, np.inf, *LIMITS])


def test_the_flag_and_the_file(tmp_path):
    parser, path = argparse.ArgumentParser(), tmp_path / "settings.json"
    flags.add_settings(parser)
    write_settings(
        path, flags.chosen_settings(parser.parse_args(["--contrast-limits", "-40", "120"]))
    )
    assert read_settings(path) == nas.Settings(contrast_limits=LIMITS)
    cleared = parser.parse_args(["--settings", str(path), "--contrast-limits", "auto", "auto"])
    assert flags.chosen_settings(cleared) == nas.Settings()


@pytest.mark.parametrize("limits", [(3, 3), (5, 1), 7, (0, np.inf), (None, 1), "auto"])
def test_limits_that_make_no_sense_are_refused(limits):
    with pytest.raises(nas.InputError, match="contrast_limits must be"):
        nas.Settings(contrast_limits=limits)
