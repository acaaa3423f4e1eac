"""What a model accepts, and how a wish for more or less thinking maps onto that."""

from functools import lru_cache
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from cortex_runner.wire.errors import ProviderError

EFFORTS = ("none", "minimal", "low", "medium", "high", "xhigh", "max")
# Both directions of the mapping between efforts and budgets. "max" is not among them because
# it is not a suffix: real model ids end in it.
BUDGETS = {"none": 0, "minimal": 512, "low": 4096, "medium": 16384, "high": 32768, "xhigh": 65536}
Price = Annotated[float | None, Field(ge=0, allow_inf_nan=False)]


class Traits(BaseModel):
    """The keys of a `[[models]]` entry. The defaults give the plainest valid request."""

    model_config = ConfigDict(frozen=True)

    effort_suffix: bool = False
    efforts: tuple[str, ...] = ()
    thinking: Literal["", "adaptive", "budget", "switch"] = ""
    thinks_by_default: bool = False
    thinking_off: str = ""
    min_budget: int = 0
    max_budget: int | None = None
    # None leaves it to the provider module: open models take a temperature, new hosted ones do not.
    temperature: bool | None = None
    max_output_tokens: int | None = None
    native_schema: bool = False
    json_with_tools: bool = False
    max_tokens_field: str = "max_tokens"
    context_window: int | None = None
    tools: bool = True
    vision: bool = True
    input_usd_per_million: Price = None
    cached_usd_per_million: Price = None
    output_usd_per_million: Price = None

    def nearest_effort(self, wanted: str | None) -> str | None:
        """The most that the model accepts without passing `wanted`, or else its least."""
        if wanted is None or wanted in self.efforts:
            return wanted
        accepted = [effort for effort in EFFORTS[1:] if effort in self.efforts]
        within = [effort for effort in accepted if effort in EFFORTS[: EFFORTS.index(wanted)]]
        return within[-1] if within else next(iter(accepted), None)

    def nearest_budget(self, wanted: int) -> int:
        return max(self.min_budget, min(wanted, self.max_budget or wanted))


@lru_cache(maxsize=256)
def parse_traits(traits_json: str) -> Traits:
    try:
        return Traits.model_validate_json(traits_json or "{}")
    except ValidationError as error:
        problem = error.errors()[0]
        where = ".".join(map(str, problem["loc"]))
        raise ProviderError("bad_traits", f"trait '{where}': {problem['msg']}") from error


def split_suffix(model: str, traits: Traits) -> tuple[str, str | None]:
    """Split "gpt-6-luna-high" into id and effort. Elsewhere, "mistral-medium" is a whole id."""
    stem, _, suffix = model.rpartition("-")
    if stem and suffix in BUDGETS and (traits.effort_suffix or traits.efforts or traits.thinking):
        return stem, suffix
    return model, None


def thinking_wish(suffix: str | None, budget: int | None) -> tuple[str | None, int | None]:
    """Return what was asked as both an effort and a budget. A suffix wins over a budget."""
    if suffix:
        return suffix, BUDGETS[suffix]
    if budget is None or budget < 0:
        return None, None
    efforts = ("none", "low", "medium")
    return next((effort for effort in efforts if budget <= BUDGETS[effort]), "high"), budget
