"""The method in plain NumPy and scipy.sparse, sharing no code with the package."""

from functools import reduce

import numpy as np
from scipy import sparse

ETA = 1e-6


class Lattice:
    """Difference and pooling operators on flattened images."""

    def __init__(self, shape, spacing=None, scheme="sffd", pooling=False):
        self.shape = shape
        h = np.asarray(spacing or [1.0] * len(shape), float)
        h = h / min((x for x, n in zip(h, shape, strict=True) if n > 1), default=1)
        self.red = np.indices(shape).sum(axis=0).ravel() % 2 == 0
        self.D = [self._along(a, self._step(n)) / h[a] for a, n in enumerate(shape)]
        self.M = [sparse.eye(self.red.size)] * len(shape)  # q_a = M_a (D_a u)²
        if scheme == "sffd":
            means = [(np.eye(n) + np.eye(n, k=-1)) / 2 for n in shape]
            self.M = [self._along(a, mean) for a, mean in enumerate(means)]
        #: How often the term of each point counts in the energy.
        self.count = np.ones(self.red.size)
        if pooling:
            near = np.where(np.array(shape) > 1, h**-2, 0)
            shares = near / (near.sum() or 1)
            self.spread = sum(
                s * self._along(a, self._mirror(shape[a])) for a, s in enumerate(shares)
            )
            once = near.sum() > 2.5
            self.to_links = self.spread if once else self.spread @ self.spread
            self.M = [self.to_links.T @ sparse.diags(1.0 * ~self.red) @ M for M in self.M]
            self.count = 2.0 * (self.red if once else ~self.red)

    @staticmethod
    def _step(n):
        return np.diff(np.eye(n), axis=0, append=np.eye(n)[-1:])

    @staticmethod
    def _mirror(n):
        padded = np.pad(np.eye(n), [(1, 1), (0, 0)], mode="reflect")
        return (padded[2:] + padded[:-2]) / 2

    def _along(self, a, matrix):
        factors = [matrix if k == a else np.eye(n) for k, n in enumerate(self.shape)]
        return reduce(sparse.kron, map(sparse.csr_matrix, factors)).tocsr()

    def q(self, channels):
        pairs = zip(self.M, self.D, strict=True)
        return np.array([sum(M @ (D @ u) ** 2 for u in channels) for M, D in pairs])

    def laplacian(self, d):
        """D*(d D), for one coefficient field per axis."""
        terms = zip(self.D, self.M, d, strict=True)
        return sum(D.T @ sparse.diags(M.T @ (self.count * d_a)) @ D for D, M, d_a in terms)

    def constant_laplacian(self, d):
        return d * sum(D.T @ D for D in self.D)

    def srbgs(self, gamma, laplacian, z, u, sweeps):
        matrix = (laplacian + sparse.diags(np.broadcast_to(gamma, u.shape))).tocsr()
        for _ in range(sweeps):
            for colour in (self.red, ~self.red, self.red):
                u = u + colour * (z - matrix @ u) / matrix.diagonal()
        return u


def cubic_root(p):
    low, high = np.zeros_like(p), np.ones_like(p)
    for _ in range(80):
        x = (low + high) / 2
        below = x**3 + p * x < 1
        low, high = np.where(below, x, low), np.where(below, high, x)
    return x


def weight_term(model, q, b):
    mu, lam = model.mu, model.lam
    if model.name == "geman-reynolds":
        return mu / 2 * b * q + lam / 2 * (1 - b)
    if model.name == "geman-mcclure":
        return mu / 2 * (b * q / lam + (np.sqrt(b) - 1) ** 2)
    return mu / 2 * (b * q / lam + b - np.log(b) - 1)


def weight_update(model, q, b):
    if model.name == "geman-reynolds":
        return np.clip(b + 1 - model.mu / model.lam * q, 0, 1)
    p = q / model.lam + 1 - b
    return cubic_root(p) ** 2 if model.name == "geman-mcclure" else 2 / (p + np.sqrt(p * p + 4))


def yang_h(length, r):
    return np.where(length <= r, r * length - length**2 / 2, r * r / 2)


def minimize(
    image,
    model,
    *,
    sweeps,
    iterations,
    spacing=None,
    scheme="sffd",
    pooling=False,
    operator=None,
    weight=1.0,
    evidence=0.0,
    u=None,
    s=None,
):
    """Return (u, edge field, energies) for an image of shape (channels, ...).

    An `operator` is a matrix without negative entries. The other arrays are those of `Guides`.
    """
    grid = Lattice(image.shape[1:], spacing, scheme, pooling)
    f = image.reshape(len(image), -1).astype(float)
    u, axes = (f if u is None else u).reshape(f.shape).astype(float), len(grid.D)
    weight, evidence = np.broadcast_to(weight, image.shape).reshape(f.shape), np.ravel(evidence)
    A = sparse.eye(f.shape[1]) if operator is None else operator
    bound = (weight * (A @ np.ones(f.shape[1]))) @ A
    isotropic = getattr(model, "isotropic", True)
    y = np.ones((1 if isotropic else axes, f.shape[1])) if s is None else s.reshape(1, -1)
    slope = np.zeros((len(f), axes, f.shape[1]))

    def q():
        return grid.q(u).sum(axis=0, keepdims=True) if isotropic else grid.q(u)

    def gradient():
        return np.array([[D @ channel for D in grid.D] for channel in u])

    def norm(v):
        return np.sqrt((v**2).sum(axis=(0, 1) if isotropic else 0, keepdims=True))

    def energy():
        if model.name == "mumford-shah":
            alpha, lam, eps = model.alpha, model.lam, model.epsilon
            rough = sum((D @ y[0]) ** 2 for D in grid.D)
            term = (
                alpha * y**2 * (q() + evidence) + lam * eps * rough + lam / 4 / eps * (1 - y) ** 2
            ).sum()
        elif model.name == "geman-yang":
            h = yang_h(norm(slope), np.sqrt(model.lam / model.mu))
            term = model.mu * (((gradient() - slope) ** 2).sum() / 2 + h.sum())
        else:
            term = (grid.count * weight_term(model, q(), y)).sum()
        return (weight * (u @ A.T - f) ** 2).sum() / 2 + term

    energies = [energy()]
    for _ in range(iterations):
        if pooling:
            y = weight_update(model, q(), y)
        z = bound * u - (weight * (u @ A.T - f)) @ A
        if model.name == "geman-yang":
            laplacian = grid.constant_laplacian(model.mu)
            for c in range(len(f)):
                z[c] += model.mu * sum(D.T @ slope[c, a] for a, D in enumerate(grid.D))
        else:
            if model.name == "mumford-shah":
                d = 2 * model.alpha * y**2
            else:
                d = y * (model.mu if model.name == "geman-reynolds" else model.mu / model.lam)
            laplacian = grid.laplacian(np.broadcast_to(d, (axes, f.shape[1])))
        for c in range(len(f)):
            u[c] = grid.srbgs(bound[c] + ETA, laplacian, z[c] + ETA * u[c], u[c], sweeps)

        if model.name == "mumford-shah":
            well = model.lam / 2 / model.epsilon
            gamma = 2 * model.alpha * (q()[0] + evidence) + well + ETA
            laplacian = grid.constant_laplacian(2 * model.lam * model.epsilon)
            y = grid.srbgs(gamma, laplacian, well + ETA * y[0], y[0], sweeps)[None]
        elif model.name == "geman-yang":
            t, r = slope + gradient(), np.sqrt(model.lam / model.mu)
            size = norm(t)
            middle = t * (1 - r / np.maximum(size, r))
            slope = np.where(size < 2 * r, middle, t / 2)
            y = np.maximum(0, 1 - norm(slope)[0] / r)
        elif not pooling:
            y = weight_update(model, q(), y)
        energies.append(energy())
    edges = y.min(axis=0)
    if pooling:
        edges = (grid.to_links @ y.T).min(axis=1)
        edges = np.where(grid.red, grid.spread @ edges, edges)
    return u.reshape(image.shape), edges.reshape(grid.shape), np.array(energies)
