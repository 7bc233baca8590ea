"""Generated volumes with known answers, and checks of meshes by independent libraries."""

import numpy as np
from scipy import ndimage, special
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation


def coordinates(shape, spacing=(1, 1, 1)):
    """Where each voxel lies, measured from the middle, as a (..., 3) array."""
    return (np.moveaxis(np.indices(shape, np.float32), 0, -1) - (np.array(shape) - 1) / 2) * spacing


def ball(at, radius, centre=(0, 0, 0)):
    return np.linalg.norm(at - centre, axis=-1) - radius


def torus(at, ring, tube):
    return np.hypot(np.hypot(at[..., 1], at[..., 2]) - ring, at[..., 0]) - tube


def imaged(distance, blur=1.0, noise=0.02, seed=0):
    """A signed distance as a microscope sees it: 1 inside and 0 outside."""
    grain = np.random.default_rng(seed).standard_normal(distance.shape)
    return (special.ndtr(-distance / blur) + noise * grain).astype(np.float32)


def clouds(rng, shape, size):
    """Smooth noise with a standard deviation of 1."""
    values = ndimage.gaussian_filter(rng.standard_normal(shape), size, mode="wrap")
    return values / values.std()


def nuclei(seed, shape=(32, 80, 80), spacing=(2, 1, 1), radius=9, noise=0.15, texture=0.25):
    """Crowded, textured nuclei of unequal brightness in haze: the image and its labels."""
    rng, at = np.random.default_rng(seed), coordinates(shape, spacing)
    centres, half = [], np.multiply(shape, spacing) / 2
    for centre in rng.uniform(-half + 0.4 * radius, half - 0.4 * radius, (40, 3)):
        if all(np.linalg.norm(centre - other) > 1.9 * radius for other in centres):
            centres.append(centre)
    sizes = np.array(
        [
            np.linalg.norm(
                (at - centre) @ Rotation.random(None, rng).as_matrix() / rng.uniform(0.7, 1.3, 3),
                axis=-1,
            )
            for centre in centres
        ]
    )
    grain = np.divide(radius, spacing)
    labels = (sizes.argmin(axis=0) + 1) * (
        sizes.min(axis=0) < radius * (1 + 0.06 * clouds(rng, shape, grain / 2))
    )
    image = np.r_[0, rng.uniform(0.4, 1.2, len(centres))][labels]
    image *= np.clip(1 + texture * clouds(rng, shape, grain / 6), 0.1, None)
    image *= 1 - 0.5 * (np.diff(np.sort(sizes, axis=0)[:2], axis=0)[0] < 1.5)
    image = ndimage.gaussian_filter(image, np.divide((2, 1, 1), spacing))
    image += 0.3 * ndimage.gaussian_filter(image, grain) + 0.1
    return image + noise * np.sqrt(image) * rng.standard_normal(shape), labels


def tissue(seed, shape=(24, 64, 64), spacing=(1.5, 1, 1), radius=11, width=1.5, noise=0.08):
    """Packed cells between bright walls that are faint in places: the image and its labels."""
    rng, at = np.random.default_rng(seed), coordinates(shape, spacing)
    centres, half = [], np.multiply(shape, spacing) / 2
    for centre in rng.uniform(-half, half, (60, 3)):
        if all(np.linalg.norm(centre - other) > 1.6 * radius for other in centres):
            centres.append(centre)
    grain = np.divide(radius, spacing)
    bent = at + 0.1 * radius * np.stack([clouds(rng, shape, grain) for _ in range(3)], axis=-1)
    gaps, nearest = KDTree(centres).query(bent * rng.uniform(0.8, 1.2, 3), 2)
    image = np.exp(-0.5 * ((gaps[..., 1] - gaps[..., 0]) / (2 * width)) ** 2)
    image *= np.clip(1 + 0.25 * clouds(rng, shape, grain / 2), 0.2, None)
    image = ndimage.gaussian_filter(image, np.divide((1.5, 0.7, 0.7), spacing))
    image += 0.04 * clouds(rng, shape, grain / 4) + noise * rng.standard_normal(shape)
    return image, np.unique(nearest[..., 0], return_inverse=True)[1].reshape(shape) + 1


def organ(seed, shape=(40, 48, 40), noise=0.05):
    """A bent organ among folds of three tissues, one of them its own: the image and its mask."""
    rng, at = np.random.default_rng(seed), coordinates(shape)
    at = at @ Rotation.from_rotvec(rng.normal(0, 0.5, 3)).as_matrix()
    at += np.stack(
        [1.8 * clouds(rng, shape, 4) + 0.6 * clouds(rng, shape, 2) for _ in range(3)], -1
    )
    along = at[..., 1] / rng.uniform(12, 21)
    bends, flat = rng.normal(0, 4, 2), rng.uniform(0.6, 1.6)
    radius = rng.uniform(4.5, 7) * (1 + rng.uniform(-0.45, 0.45) * along.clip(-1, 1))
    across = (at[..., ::2] - bends * (along[..., None] ** 2 - 0.3)) * (flat, 1 / flat)
    mask = (across**2).sum(axis=-1) / radius**2 + along**4 < 1
    folds, outside = clouds(rng, shape, rng.uniform(2.5, 5)), ndimage.distance_transform_edt(~mask)
    image = np.select([folds > 0.3, folds < -1.1], [1.0, 0.2], 0.55)
    image[(outside < 1.8) & (clouds(rng, shape, 6) > 0)] = rng.choice([0.8, 0.9, 0.3])
    image[mask] = 0.55 + rng.normal(0, 0.03)
    image = ndimage.gaussian_filter(image, 0.7) + 0.04 * clouds(rng, shape, 1.2)
    return image + noise * rng.standard_normal(shape), mask


def deepest(labels, spacing=(1, 1, 1)):
    """A click in the middle of each object."""
    clicks = []
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        depth = ndimage.distance_transform_edt(np.pad(labels[box] == label, 1), spacing)
        at = np.unravel_index(depth.argmax(), depth.shape)
        clicks.append(np.add([at], [side.start - 1.0 for side in box]))
    return clicks


def vessels(seed, shape=(48, 96, 96), branches=24, trunk=4.0, noise=0.15):
    """A winding, speckled tree on an uneven background: the image, its mask and its root."""
    rng = np.random.default_rng(seed)
    root = np.divide(shape, 2)
    path, mask = [(root, trunk)], np.zeros(shape, bool)
    light = np.zeros(shape)
    for _ in range(branches):
        point, radius = path[rng.integers(len(path))]
        radius, heading = max(radius * rng.uniform(0.6, 1), 1.5), rng.standard_normal(3)
        axis = np.ones(shape, bool)
        for _ in range(70):
            heading += 0.2 * rng.standard_normal(3)
            heading /= np.linalg.norm(heading)
            point = point + heading
            if (point < 0).any() or (point >= shape).any():
                break
            axis[tuple(point.astype(int))] = False
            path.append((point, radius))
        if not axis.all():
            tube = ndimage.distance_transform_edt(axis) <= radius
            mask |= tube
            light = np.maximum(light, tube * (0.4 + 0.6 * radius / trunk) * rng.uniform(0.6, 1))
    image = ndimage.gaussian_filter(light * (1 + 0.4 * clouds(rng, shape, 0.8)), 0.8)
    image += 0.1 * clouds(rng, shape, 16) + noise * clouds(rng, shape, 0.6)
    return image, mask, root


def assert_sound(surfaces):
    """Closed, manifold and oriented by trimesh; free of any crossing by the IPC Toolkit."""
    import ipctk
    import trimesh

    meshes = [trimesh.Trimesh(s.vertices, s.faces, process=False) for s in surfaces]
    for mesh, surface in zip(meshes, surfaces, strict=True):
        assert mesh.is_watertight and mesh.is_winding_consistent and mesh.body_count == 1
        assert (mesh.volume < 0) == surface.is_hole and mesh.area_faces.min() > 0
        # One fan of faces at each vertex: corners that share an edge fall into one set per vertex.
        pairs, ends = mesh.face_adjacency, mesh.face_adjacency_edges
        links = [3 * pairs + (mesh.faces[pairs] == end[:, None, None]).argmax(2) for end in ends.T]
        fans = trimesh.graph.connected_component_labels(np.vstack(links), mesh.faces.size)
        assert fans.max() + 1 == len(mesh.vertices)
    if meshes:
        whole = trimesh.util.concatenate(meshes)
        points, faces = np.asfortranarray(whole.vertices), np.asfortranarray(whole.faces, np.int32)
        assert not ipctk.has_intersections(
            ipctk.CollisionMesh(points, ipctk.edges(faces), faces), points
        )
