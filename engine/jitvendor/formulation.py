"""The three switches that choose between the paper's equations and the corrected ones."""

from dataclasses import dataclass

from jitvendor.errors import InputError, suggest

SWITCHES = {
    "order_rule": ("scarf", "published"),
    "run_time_rule": ("exact", "quadratic", "linear"),
    "costing": ("full", "published"),
}


@dataclass(frozen=True)
class Formulation:
    """Which equations to use. It is hashable, so it can be a static argument of `jax.jit`."""

    order_rule: str = "scarf"
    run_time_rule: str = "exact"
    costing: str = "full"

    def __post_init__(self) -> None:
        for switch, choices in SWITCHES.items():
            value = getattr(self, switch)
            if value not in choices:
                raise InputError(
                    f"formulation.{switch}={value} is unknown. {suggest(str(value), choices)}"
                )

    def __str__(self) -> str:
        switches = ", ".join(f"{switch}={getattr(self, switch)}" for switch in SWITCHES)
        return f"{preset_of(self)} ({switches})"


PRESETS = {
    "corrected": Formulation(),
    "published": Formulation("published", "quadratic", "published"),
}


def preset_of(formulation: Formulation) -> str:
    return next((name for name, known in PRESETS.items() if known == formulation), "mixed")


def as_formulation(choice: str | Formulation) -> Formulation:
    if isinstance(choice, Formulation):
        return choice
    if not isinstance(choice, str) or choice not in PRESETS:
        raise InputError(f"formulation={choice} is unknown. {suggest(str(choice), PRESETS)}")
    return PRESETS[choice]
