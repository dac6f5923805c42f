"""The exact TFCE of maps over one neighbourhood."""

import numpy as np

from ...base.arrays import Array, Floats, Ints
from ..kernel import flood
from ..kernel.keys import basin_keys, number_keys, sort_heights
from .neighbourhood import Graph, Lattice
from .terrain import terrain_of

_FRACTION_BITS = 52  # of a float64
_LARGEST_LOGARITHM = 700  # of an integral that float64 holds with room to spare


class Integral:
    """∫ extent ** e × height ** h, from 0 to each point's height. Threads share it, and each has an `Integrator`."""

    def __init__(self, neighbourhood: Lattice | Graph, *, e: float, h: float) -> None:
        weights = np.array(neighbourhood.weights, float)
        power = float(h + 1)
        self.points = len(weights)
        self.terrain = terrain_of(neighbourhood)
        if np.ptp(weights) == 0 and weights[0] > 0:
            gains = np.diff(np.arange(1.0, self.points + 1) ** e, prepend=0)
            self.integrand = flood.Integrand(e=float(e), power=power, weights=np.empty(0), gains=gains)
            self.factor = weights[0] ** e / power
        else:
            self.integrand = flood.Integrand(e=float(e), power=power, weights=weights, gains=np.empty(0))
            self.factor = 1 / power
        self.widest = float(weights.sum() ** e)  # extent ** e of all the points together

        number_bits = max(self.points, self.terrain.most_passes).bit_length()
        self.low_bits = 2**number_bits - 1
        # The integral rises with every height, and scales as height ** power. So if keys cut each height
        # by some share at most, it falls by at most `power` times that share. Each addition rounds once more.
        self.error = power * 2.0 ** (number_bits - _FRACTION_BITS) + 4 * self.points * float(np.finfo(float).eps)
        room = _LARGEST_LOGARITHM - e * np.log(max(self.points, weights.sum()))
        self.highest = np.exp(room / power)  # no height below it makes a sum overflow


class Integrator:
    """One thread's work space. Maps are contiguous float64, and hold no NaN."""

    def __init__(self, integral: Integral) -> None:
        self.integral = integral
        self.divide, self.basins = integral.terrain.divider()
        self.keys = np.empty(integral.points + 1, np.int64)
        self.pass_keys = np.empty(integral.terrain.most_passes + 1, np.int64)
        self.spare_keys = np.empty(max(len(self.keys), len(self.pass_keys)), np.int64)
        self.sets = flood.empty_sets(integral.points + 1)

    def whole(self, values: Floats) -> Floats:
        """The enhanced map, with the signs of the values, to the precision of float64."""
        count, passes = self.divide(values)
        points = self._highest_first(values, self.keys)
        pass_order = self._highest_first(self.basins.pass_heights[:passes], self.pass_keys)
        enhanced = flood.integrals(values, points, pass_order, self.basins, count, self.sets, self.integral.integrand)
        with np.errstate(over="ignore"):
            enhanced *= self.integral.factor
        return enhanced

    def maxima(self, values: Floats) -> Floats:
        """Its largest positive and negative value in size, or 0, each within the integral's relative `error`."""
        integral = self.integral
        count, passes = self.divide(values)
        if len(integral.integrand.weights):
            keys = self._sorted_keys(values, self.keys)
        else:
            keys = self._sorted(self.keys[: basin_keys(values, self.basins, integral.low_bits, self.keys)])
        if len(keys) and not keys[-1:].view(float)[0] < integral.highest:  # the key of infinity may read as NaN
            return tail_maxima(self.whole(values))
        pass_keys = self._sorted_keys(self.basins.pass_heights[:passes], self.pass_keys)
        ends = self.spare_keys.view(np.uint32).reshape(-1, 2)  # free, now that all is sorted
        found = flood.largest(
            keys, pass_keys, ends, integral.low_bits, self.basins, count, self.sets, integral.integrand
        )
        return integral.factor * np.array(found)

    def _sorted_keys(self, values: Floats, space: Array) -> Array:
        return self._sorted(space[: number_keys(values, self.integral.low_bits, space)])

    def _sorted(self, keys: Array) -> Array:
        if not sort_heights(keys, self.spare_keys, self.integral.low_bits):
            keys.sort()
        return keys

    def _highest_first(self, values: Floats, space: Array) -> Ints:
        """The indices of the values that are not 0."""
        order = self._sorted_keys(values, space)[::-1] & self.integral.low_bits
        depths = -np.abs(values[order])
        if (depths[1:] < depths[:-1]).any():  # heights that differ only in the bits that keys leave out
            return order[np.argsort(depths, kind="stable")]
        return order


def tail_maxima(enhanced: Floats) -> Floats:
    """The largest positive and negative value in size. A tail without points has 0."""
    return np.array([enhanced.max(initial=0), 0 - enhanced.min(initial=0)])
