"""Use every file of weights in an installed wheel. It writes to the current folder."""

import subprocess
import sys
from pathlib import Path

import tifffile
from skimage import data

import napari_adaptive_snake as nas

COINS = 24
CLICKS = [[(54, 44)], [(52, 157)], [(125, 205)], [(197, 102)], [(262, 245)]]

assert Path(nas.__file__).is_relative_to(sys.prefix), f"{nas.__file__} is not the installed copy"

image = data.coins()
examples = nas.segment(image, CLICKS).contours
tifffile.imwrite("coins.tif", image)
nas.write_contours("five.zip", examples)
command = Path(sys.executable).with_name("adaptive-snake")
subprocess.run(
    [command, "learn", "coins.tif", "--examples", "five.zip", "--output", "coins.npz"], check=True
)
for maker, model in ("learn", nas.learn(image, examples)), ("command", nas.read_model("coins.npz")):
    count = len(nas.find(image, model).confidence)
    print(f"The model from {maker} finds {count} of {COINS} coins.")
    assert abs(count - COINS) <= 2

fundus = data.retina()[500:800, 100:400]
assert nas.segment(fundus, [[(60, 130)]], preset="vessels").converged
