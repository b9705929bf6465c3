"""The algebra of a Kalman filter for many regions whose errors have a part in common.

Region i's vector is x_i = mean_i + e_i + U_i θ. Its own error e_i has the covariance P_i, and is independent
of every other region's. θ is a short standard normal vector that all regions share. The covariance of the
whole is then blockdiag(P) + U Uᵀ, and every step costs in proportion to the number of regions.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.lapack import dpotrf, dsyev, dtrtri

from plant.arrays import Array

# The length of θ is that of one region's vector, less this many. Regions err alike, and the past days alike
# too, so θ need only span that vector roughly.
UNSPANNED = 16


class Gaussian:
    def __init__(self, mean: Array, own: Array, shared: Array) -> None:
        self.mean, self.own, self.shared = mean, own, shared
        """(regions, size); P as (regions, size, size); and U as (regions, size, factors)."""

    def variance(self, gradients: Array) -> Array:
        """(regions, rows): that of `gradients @ x`, for gradients of shape (regions, rows, size)."""
        loadings = gradients @ self.shared
        return np.vecdot(gradients @ self.own, gradients) + np.vecdot(loadings, loadings)

    def predict(self, transition: Array, own_noise: Array, shared_noise: Array, scale: Array) -> None:
        """Move the errors by `transition` (regions, size, size). The caller moves the mean.

        `own_noise` (regions, size) is added to the diagonal of P, and `shared_noise` (size, sources) joins U
        as new columns. U is then cut back to its main directions, with each entry weighted by `scale`.
        """
        self.own = transition @ self.own @ transition.transpose(0, 2, 1)
        np.einsum("nii->ni", self.own)[:] += own_noise
        new = np.broadcast_to(shared_noise, (len(self.mean), *shared_noise.shape))
        shared = np.concatenate([transition @ self.shared, new], axis=2)
        weighted = (shared * scale[:, None]).reshape(-1, shared.shape[2])
        kept = max(int(np.count_nonzero(scale)) - UNSPANNED, 1)
        # Signals that are not reported err exactly alike, which gives repeated eigenvalues. On those, numpy's
        # divide-and-conquer routine can fail to converge, and the QR algorithm does not.
        self.shared = _times(shared, dsyev(weighted.T @ weighted)[1][:, -kept:])

    def correct(
        self,
        gradient: Array,
        innovation: Array,
        noise: Array,
        shared_noise: float = 0,
        only: Sequence[int] = (),
    ) -> None:
        """Take in one measurement a region, `gradient · x`, which came out `innovation` above its mean.

        Its error has the variance `noise`, infinite where there is none, and a part that is the same in all
        regions, with the standard deviation `shared_noise`. With `only`, the other entries keep their means
        and their errors, as in Schmidt's filter.
        """
        shared = np.concatenate([self.shared, np.zeros((*self.mean.shape, 1))], axis=2)
        loadings = (gradient[:, None] @ shared)[:, 0]
        loadings[:, -1] = shared_noise
        cross = (self.own @ gradient[..., None])[..., 0]
        weight = 1 / (np.vecdot(gradient, cross) + noise)

        # First θ, from all regions' innovations. Then each region, from what θ leaves of its own.
        precision = np.eye(shared.shape[2]) + loadings.T @ (weight[:, None] * loadings)
        root = dtrtri(dpotrf(precision, lower=True)[0], lower=True)[0]  # rootᵀ root is the covariance of θ.
        theta = root.T @ (root @ (loadings.T @ (weight * innovation)))
        gain = cross * weight[:, None]
        step = _times(shared, theta) + gain * (innovation - loadings @ theta)[:, None]
        explained, left = _outer(gain, cross), shared - _outer(gain, loadings)
        if not only:
            self.mean, self.own, self.shared = self.mean + step, self.own - explained, _times(left, root.T)
            return

        # With Σ the covariance of θ, the error in its estimate is Σθ and a new part, of covariance Σ − Σ².
        # That part's slight correlation with the regions' own errors is left out.
        moved, covariance = np.bincount(only, minlength=step.shape[1]) > 0, root.T @ root
        variances, axes, _ = dsyev(covariance)
        new = axes * np.sqrt(np.maximum(variances - variances**2, 0))
        self.mean, self.own = self.mean + moved * step, self.own - (moved | moved[:, None]) * explained
        self.shared = np.concatenate([shared, 0 * shared], axis=2)
        self.shared[:, moved] = _times(left[:, moved], np.hstack([covariance, new]))

    def shrink(self, factor: Array) -> None:
        """Multiply the errors by `factor`, (size,) or (regions, size)."""
        self.own *= factor[..., None] * factor[..., None, :]
        self.shared *= factor[..., None]


def _outer(columns: Array, rows: Array) -> Array:
    return np.einsum("ni,nj->nij", columns, rows)


def _times(factors: Array, matrix: Array) -> Array:
    """U @ matrix as one product, and not one for each region."""
    return (factors.reshape(-1, len(matrix)) @ matrix).reshape(*factors.shape[:2], *matrix.shape[1:])
