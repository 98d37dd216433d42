"""A user's own search, for `AdaptiveEncoding`. A stored pickle names this module."""

import numpy as np


class CompassSearch:
    def __init__(self, start):
        self.centre, self.step = np.array(start, float), 1.0

    def ask(self):
        axes = np.eye(self.centre.size)
        return self.centre + self.step * np.vstack([axes, -axes])

    def tell(self, points, values):
        self.centre, self.step = points[np.argmin(values)], 0.9 * self.step

    def recode(self, change):
        self.centre = change.positions(self.centre)
