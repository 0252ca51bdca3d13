"""Dynamic time warping of many sequences at once against one reference."""

import numpy as np
from jaxtyping import Float


def warp(
    reference: Float[np.ndarray, "rows features"], sequences: Float[np.ndarray, "batch columns features"]
) -> tuple[Float[np.ndarray, "batch rows"], Float[np.ndarray, "batch rows"]]:
    """The monotone path from corner to corner with the least sum of squared distances, for each sequence.

    Returns:
        For each row of the reference, the mean column that the path pairs it with, and the path's cost in that row.
    """
    rows, (batch, columns, _) = len(reference), sequences.shape
    width = columns + 1
    # |r - s|^2 = (r, |r|^2, 1) . (-2 s, 1, |s|^2), so one product gives every distance, with the batch innermost.
    left = np.column_stack([reference, (reference**2).sum(axis=1), np.ones(rows)]).astype(np.float32)
    right = np.ones((left.shape[1], width, batch), np.float32)
    right[:-2, 1:], right[-1, 1:] = -2 * sequences.T, (sequences**2).sum(axis=2).T
    table = np.empty((rows + 1, width, batch), np.float32)
    np.matmul(left, right.reshape(len(right), -1), out=table[1:].reshape(rows, -1))
    table[0], table[:, 0], table[0, 0] = np.inf, np.inf, 0

    cells = table.reshape(-1, batch)  # The cells of an anti-diagonal are independent, and lie `columns` apart.
    for diagonal in range(2, rows + columns + 1):
        low, high = max(1, diagonal - columns) * columns + diagonal, min(rows, diagonal - 1) * columns + diagonal + 1
        best = np.minimum(cells[low - 1 : high - 1 : columns], cells[low - width : high - width : columns])
        cells[low:high:columns] += np.minimum(best, cells[low - width - 1 : high - width - 1 : columns], out=best)

    flat, moves = table.ravel(), np.array([width + 1, width, 1]) * batch
    path = [(rows * width + columns) * batch + np.arange(batch)]
    while path[-1].max() >= batch:  # A path that has reached the origin waits there.
        move = moves[flat.take(path[-1] - moves[:, None], mode="clip").argmin(axis=0)]
        path.append(path[-1] - move * (path[-1] >= batch))
    visited = np.array(path)
    row, column = np.divmod(visited[:-1] // batch, width)
    slots = (np.arange(batch) * (rows + 1) + row).ravel()
    visits, paired, costs = (
        np.bincount(slots, weights.ravel()).reshape(batch, -1)[:, 1:]
        for weights in (np.ones(row.shape), column - 1, -np.diff(flat[visited], axis=0))
    )
    return paired / visits, costs
