"""The guide's network in ONNX Runtime, beside our own engine. All times are of one thread."""

import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from functools import cache, partial
from types import ModuleType
from unittest import mock

import numpy as np
import onnxruntime
from onnx import TensorProto, helper, numpy_helper

import napari_adaptive_snake as nas
from napari_adaptive_snake.core.guide.masks import isolate
from napari_adaptive_snake.core.guide.network import Network, network
from napari_adaptive_snake.core.guide.program import layers_of
from napari_adaptive_snake.core.guide.window import COLOURS, OUTSIDE, PLANES, POINTS, SIDE
from napari_adaptive_snake.core.numerics import threads

from .timing import duration, in_turns, row

_BATCH = 16
_CLICKS = 12


def _model(weights: Mapping[str, np.ndarray]) -> bytes:
    nodes, constants, x, skips, summary = [], [], "planes", [], ""

    def node(kind: str, *inputs: str, **attributes: object) -> str:
        nodes.append(helper.make_node(kind, inputs, [f"node {len(nodes)}"], **attributes))
        return nodes[-1].output[0]

    for name in layers_of(weights):
        arrays = {
            name: weights[name].transpose(3, 2, 0, 1),
            f"{name}_bias": weights[f"{name}_bias"],
        }
        constants += [numpy_helper.from_array(a.astype(np.float32), n) for n, a in arrays.items()]
        convolved = partial(node, "Conv", x, *arrays)
        if name.endswith("down"):
            skips.append(x)
            x = node("Relu", convolved(strides=[2, 2], pads=[1] * 4))
        elif name.endswith("same"):
            x = node("Relu", node("Add", convolved(pads=[1] * 4), x))
        elif name.endswith("up"):
            summary = summary or node("GlobalAveragePool", x)
            x = node(
                "Relu", node("Add", node("DepthToSpace", convolved(), blocksize=2), skips.pop())
            )
        else:
            x = node("DepthToSpace", convolved(), blocksize=2, mode="CRD")
    tensor = partial(helper.make_tensor_value_info, elem_type=TensorProto.FLOAT, shape=None)
    inputs = [tensor("planes", shape=["batch", PLANES, SIDE, SIDE])]
    graph = helper.make_graph(nodes, "guide", inputs, [tensor(x), tensor(summary)], constants)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=9)
    return model.SerializeToString()


def _session(weights: Mapping[str, np.ndarray]) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    return onnxruntime.InferenceSession(_model(weights), options, ["CPUExecutionProvider"])


@cache
def _shipped() -> onnxruntime.InferenceSession:
    return _session(network().weights)


def _run(_: Network, planes: np.ndarray, turned: bool, isolated: bool) -> tuple[object, ...]:
    """In place of `Network._run`."""
    order = np.s_[..., ::-1, ::-1] if turned else np.s_[...]
    logits, summary = _shipped().run(None, {"planes": np.ascontiguousarray(planes[None][order])})
    logits = np.ascontiguousarray(logits[0][order])
    return logits, summary.ravel(), isolate(logits[0], planes) if isolated else None


def onnx(cases: ModuleType) -> None:
    def compare(
        work: str,
        ours: Callable[[], object],
        theirs: Callable[[], object],
        count: int = 1,
        note: str = "",
    ) -> None:
        with mock.patch.object(threads, "thread_count", lambda: 1):
            times = in_turns(ours, theirs, budget=0.1, clock=time.process_time)
        row(work, times[0] / count, "ONNX Runtime", times[1] / count, note)

    guide = network()
    colour = np.random.default_rng(0).normal(size=(PLANES, SIDE, SIDE)).astype(np.float32)
    grey = colour * (np.arange(PLANES) == POINTS)[:, None, None]
    grey[:COLOURS] = colour[OUTSIDE]
    np.testing.assert_allclose(
        guide.maps(colour)[0], _run(guide, colour, False, False)[0], atol=1e-2
    )
    for kind, planes in (("with every plane in use", colour), ("of a click on grey", grey)):
        compare(
            f"a window {kind}",
            partial(guide.maps, planes),
            partial(_run, guide, planes, False, False),
        )
    batch = np.repeat(colour[None], _BATCH, axis=0)
    together = partial(_shipped().run, None, {"planes": batch})
    compare(f"a window among {_BATCH}", lambda: [*map(guide.maps, batch)], together, _BATCH)

    _, image, labels = next(cases.nuclei())
    points = cases.clicks(labels)[:_CLICKS]

    def clicks() -> None:
        notes = nas.Annotation(image)
        for point in points:
            notes.add(point)

    compare("a click", clicks, mock.patch.object(Network, "_run", _run)(clicks), len(points))
    timed = (
        "import time, numpy\nstart = time.process_time()\n"
        "import onnx, onnxruntime\nprint(time.process_time() - start)"
    )
    seconds = min(float(subprocess.check_output([sys.executable, "-c", timed])) for _ in range(2))
    note = f"after {duration(seconds)} to import it and onnx, which writes the graph"
    compare(
        "taking new weights",
        partial(Network, guide.weights),
        partial(_session, guide.weights),
        note=note,
    )
