"""The pricer's meshes, made by hand."""

import numpy as np

from heatbs.pricing.rollback.mesh import MESH, Group


def meshes_with(count=1, **groups):
    """Each keyword names a group of fields, and gives their values."""
    meshes = np.zeros(count, MESH)
    meshes["index"]["column"], meshes["coordinate"]["bend"] = np.arange(count), 1
    for group, fields in groups.items():
        for name, value in fields.items():
            meshes[group][name] = value
    return meshes


def group_of(meshes):
    return Group(
        meshes, meshes["nodes"]["nx"][0], meshes["time"]["steps"][-1], restarts=False, holds_today=True, stage=0, runs=0
    )
