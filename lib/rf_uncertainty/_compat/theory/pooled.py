"""`Pooled` is now `Fields` with a `Tempered` link."""

from typing import Any, NamedTuple

from ...numerics import Array, Indices
from ...theory._pooling import Tempered, best_pooled_temperature
from ...theory.observables import Fields


class Pooled(NamedTuple):
    fields: Fields
    temperature: Array

    @classmethod
    def of_least_loss(cls, fields: Fields) -> "Pooled":
        return cls(fields, best_pooled_temperature(fields))

    def take(self, rows: Indices) -> "Pooled":
        return Pooled(self.fields.take(rows), self.temperature[rows])

    def _today(self) -> Any:
        return self.fields._replace(own_link=Tempered(self.temperature))

    def predict(self, field: Array) -> Array:
        return self._today().predict(field)

    def test_error(self) -> Array:
        return self._today().test_error()

    def test_loss(self) -> Array:
        return self._today().test_loss()

    def brier(self) -> Array:
        return self._today().brier()

    def ece(self) -> Array:
        return self._today().ece()

    def calibration(self, level: Array) -> Array:
        return self._today().calibration(level)

    def share_as_confident(self, level: Array) -> Array:
        return self._today().share_as_confident(level)

    def conditional_variance(self, level: Array) -> Array:
        return self._today().conditional_variance(level)

    def joint_density(self, reference: Array, prediction: Array) -> Array:
        return self._today().joint_density(reference, prediction)

    @property
    def spread(self) -> Array:
        return self.fields.spread

    @property
    def rho(self) -> Array:
        return self.fields.rho
