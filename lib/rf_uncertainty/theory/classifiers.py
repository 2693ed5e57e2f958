"""The five classifiers. They differ by a channel, a prior and how they turn a field into odds."""

from typing import NamedTuple

from ..numerics import checks
from .channels import MINIMISER, POSTERIOR, Channel

Penalty = float | str | None


class Classifier(NamedTuple):
    """One row of the table in the State evolution chapter."""

    channel: Channel
    averages: bool
    """Whether the prediction is smoothed by the variance v of the field."""
    rules: tuple[str, ...] = ("error", "loss")
    """The ways in which λ can be tuned."""
    knows_teacher: bool = False
    """Whether it uses the teacher's prior and noise in place of a ridge prior."""
    rescales: bool = False
    """Whether the field is divided by the temperature that minimises the test loss."""

    @property
    def training_quantity(self) -> str:
        """The one measure of fit to the training set that it has."""
        return "training_loss" if self.channel is MINIMISER else "log_evidence"


CLASSIFIERS = {
    "erm": Classifier(MINIMISER, averages=False),
    "laplace": Classifier(MINIMISER, averages=True),
    "temperature_scaled": Classifier(MINIMISER, averages=False, rescales=True),
    "empirical_bayes": Classifier(POSTERIOR, averages=True, rules=("error", "loss", "evidence")),
    "bayes_optimal": Classifier(POSTERIOR, averages=True, rules=(), knows_teacher=True),
}


def check_method(classifier: str, penalty: object) -> tuple[Classifier, Penalty]:
    """Look up a classifier and check that `penalty` suits it."""
    kind = CLASSIFIERS[checks.one_of("classifier", classifier, CLASSIFIERS)]
    if kind.knows_teacher:
        if penalty is not None:
            raise ValueError(f"{classifier} takes no penalty, got penalty={penalty!r}")
        return kind, None
    if penalty is None or isinstance(penalty, str):
        if penalty not in kind.rules:
            hint = "; only empirical_bayes has an evidence" if penalty == "evidence" else ""
            raise ValueError(
                f"penalty of {classifier} must be a number > 0 or one of "
                f"{', '.join(kind.rules)}; got {penalty!r}{hint}"
            )
        return kind, penalty
    if isinstance(penalty, int | float) and penalty == 0:
        raise ValueError(
            "penalty=0 has no finite solution on separable data; "
            "use a small one such as 1e-7 to approach the limit"
        )
    return kind, checks.positive("penalty", penalty)
