import numpy as np

from filippov.scans.boundaries.curves import join_points


def circle(radius):
    """Where a circle about (6.3, 6.4) crosses the grid's lines, and the axis of each line."""
    centre, points = (6.3, 6.4), []
    for axis in (0, 1):
        for line in range(14):
            if (square := radius**2 - (line - centre[1 - axis]) ** 2) > 0:
                for along in centre[axis] + np.array([-1, 1]) * square**0.5:
                    points.append((along, line, 0) if axis == 0 else (line, along, 1))
    return np.array(points)


def test_two_circles_in_the_same_squares_become_two_closed_curves():
    inner, outer = circle(4.1), circle(4.2)
    points = np.concatenate([inner, outer])
    families = np.repeat([0, 1], [len(inner), len(outer)])
    order, curves = join_points(points[:, :2], points[:, 2].astype(int), families)
    assert sorted(set(order)) == list(range(len(points))) and set(curves) == {0, 1}
    for curve in (0, 1):
        path = order[curves == curve]
        assert path[0] == path[-1] and len(set(families[path])) == 1
        turns = np.diff(np.unwrap(np.arctan2(points[path, 1] - 6.4, points[path, 0] - 6.3)))
        assert np.isclose(abs(turns).sum(), 2 * np.pi)
