"""A level of u, read as V at any spots: between the nodes of its mesh, and beyond them."""

import math

import numpy as np

from ...common.arrays import Array, Index
from ...heat.core.reading import lagrange_weights
from ...tiers.jit import Record, Records, compiled, helper, in_place, routine
from ...tiers.lanes import (
    any_larger,
    deliver,
    everywhere,
    exponential,
    fetch,
    lane_count,
    larger,
    logarithm,
    pick,
    rounded_down,
    smaller,
    where_positive,
)
from ...transform import log_weight
from ..coordinates import is_log_spot, spot_at, y_at

# Derived: e to this power is 0.
_VANISHING = -1e3


@compiled
def values_at(meshes: Records, levels: Array, which: Index, spots: Array) -> Array:
    """V at many spots, [mesh, reading, spot], as at each period's start.

    `levels` of u are [slot, level, node], and each reading is of the level `which`, or of its mesh's last.
    """
    values = np.empty(spots.shape)
    for c in range(len(meshes)):
        mesh = meshes[c]
        for k in range(len(which)):
            read_at(mesh, levels[mesh.index.slot, min(which[k], mesh.time.steps)], spots[c, k], values[c, k])
    return values


@routine
def read_at(mesh: Record, u: Array, spots: Array, values: Array) -> None:
    """V from a period's last level. Unless y is log S, beyond the mesh it is the line through the last two nodes."""
    coordinate, nodes = mesh.coordinate, mesh.nodes
    if is_log_spot(coordinate):
        for i in range(0, len(spots), lane_count()):
            deliver(values, (i,), logarithm(fetch(spots, (i,)) / coordinate.origin))
    else:
        for i in range(len(spots)):
            values[i] = y_at(coordinate, spots[i], 0.0)
    interpolate(mesh, u, values)
    if is_log_spot(coordinate):
        return
    for end in range(0, nodes.nx + 1, nodes.nx):
        inner = abs(end - 1)
        edge = spot_at(coordinate, nodes.first + end * nodes.h, 0.0)
        before = spot_at(coordinate, nodes.first + inner * nodes.h, 0.0)
        for i in range(len(spots)):
            beyond = (spots[i] - edge) / (edge - before)
            if beyond >= 0:
                values[i] = u[end] + (u[end] - u[inner]) * beyond


@helper
def _value_at_zero(mesh: Record) -> float:
    """V at a spot of 0 at the period's start, or NaN."""
    held, obstacle = mesh.ends.at_zero * np.exp(-mesh.frame.interest), mesh.obstacle
    return obstacle.cash if obstacle.shares != 0 and held < obstacle.cash else held


@in_place
def interpolate(mesh: Record, u: Array, values: Array) -> None:
    """Turn each y among the `values` into V, from a period's last level. Here the lanes are points of one mesh.

    Beyond the mesh V follows S^power. Below it, V may instead be a line: to V(0), or through the first two nodes.
    """
    (first, h, nx), frame, at_zero = (mesh.nodes.first, mesh.nodes.h, mesh.nodes.nx), mesh.frame, _value_at_zero(mesh)
    is_straight, per_share = mesh.obstacle.straight and math.isnan(at_zero), 0.0
    if is_straight:
        per_share = (u[1] * np.exp(frame.alpha * h) - u[0]) / np.expm1(h)
    for i in range(0, len(values), lane_count()):
        y = fetch(values, (i,))
        cells = smaller(larger(0.0, (y - first) / h), nx)
        node = larger(smaller(rounded_down(cells) - 2, nx - 5), 0.0)
        weights, value = lagrange_weights(cells - node), everywhere(0.0)
        for j in range(6):
            value += weights[j] * pick(u, node, j)
        inside = first + cells * h
        beyond, weight = y - inside, log_weight(frame.alpha, inside - frame.centre, 0.0, 0.0)
        found = value * exponential(weight + frame.power * larger(beyond, _VANISHING))
        if (is_straight or not math.isnan(at_zero)) and any_larger(everywhere(0.0), beyond):
            at_the_end, part = exponential(weight), exponential(beyond)
            line = at_zero + (value * at_the_end - at_zero) * part
            if is_straight:
                line = where_positive(cells, found, at_the_end * (value + per_share * (part - 1.0)))
            found = where_positive(0.0 - beyond, line, found)
        deliver(values, (i,), found)
