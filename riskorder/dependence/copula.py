"""What the parametric copulas share."""

from __future__ import annotations

import abc

from riskorder.dependence.parametric import Parametric


class Copula(Parametric):
    """A family of dependences with a parameter, for any marginals."""

    @abc.abstractmethod
    def survival(self) -> Copula:
        """The copula turned around, so that it joins large losses as this one joins small ones."""

    @property
    def _is_conditionally_increasing(self) -> bool:
        """Whether each risk is known to rise, stochastically, with any set of the others."""
        return False

    @property
    def _fits_by_size(self) -> bool:
        return True

    @property
    def _keeps_order_of_risks(self) -> bool:
        return self._is_conditionally_increasing
