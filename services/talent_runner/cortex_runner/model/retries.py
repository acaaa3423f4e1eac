"""The one retry loop. The SDKs' own are switched off."""

import asyncio
import random
from collections import Counter
from collections.abc import Awaitable, Callable
from typing import TypeVar

from cortex.v1.runner_pb2 import Target
from cortex_runner.drain import drain
from cortex_runner.model import refused_parameters
from cortex_runner.model.throttle import throttle_for
from cortex_runner.settings import RunnerSettings, runner_settings
from cortex_runner.wire.errors import ProviderError
from cortex_runner.wire.messages import Answer, Prompt

# Kept back from every wait, so that the run ends with the provider's error and not a bare timeout.
RESERVE_SECONDS = 0.5

T = TypeVar("T")


async def with_retries(
    call: Callable[[Prompt], Awaitable[Answer]],
    asked: Prompt,
    announce: Callable[[str, str], None],
    seconds_left: Callable[[], float],
    *,
    has_backup: bool,
    once: bool = False,
) -> Answer:
    """Call one model until it answers, or raise the error that is not worth another try.

    `announce` is told of each wait and repeat, with a code. `once` allows no wait after a failure.
    """
    prompt = refused_parameters.without_known(asked)
    for name in refused_parameters.unannounced(asked):
        announce(f"{asked.target.model} has refused this {name}, so it is left out.", "left_out")

    def mend(error: ProviderError) -> bool:
        nonlocal prompt
        if parameter := refused_parameters.culprit(error, prompt):
            prompt = parameter.dropped_from(prompt)
            announce(f"{error.headline(asked.target)} Trying again without {parameter.name}.", "")
        return bool(parameter)

    answer = await until_answered(
        lambda: call(prompt),
        asked.target,
        mend,
        announce,
        seconds_left,
        has_backup=has_backup,
        once=once,
    )
    if prompt.rejected:
        refused_parameters.remember(asked, prompt)
    return answer


async def until_answered(
    call: Callable[[], Awaitable[T]],
    target: Target,
    mend: Callable[[ProviderError], bool],
    announce: Callable[[str, str], None],
    seconds_left: Callable[[], float],
    *,
    has_backup: bool = False,
    once: bool = False,
) -> T:
    """`mend` says whether it has changed what `call` sends, which is then tried at once."""
    settings, throttle = runner_settings(), throttle_for(target)
    failures: Counter[str] = Counter()

    def patience() -> float:
        left = max(0, seconds_left() - RESERVE_SECONDS)
        return min(left, settings.fallback_after_seconds) if has_backup else left

    while True:
        if not failures and 0 < throttle.shut_for <= patience():
            announce(f"Waiting: this key for {target.provider} has hit its rate limit.", "")
        async with drain.interrupting(patient=False):
            admitted = await throttle.admit(patience())
        if not admitted:
            cause = "its key has hit a rate limit, and this run cannot wait for its turn"
            raise ProviderError("rate_limit", cause, round(throttle.shut_for))
        try:
            answer = await call()
        except ProviderError as error:
            if mend(error):
                continue
            failures[error.code] += 1
            wait = max(error.retry_after or 0, backoff(failures.total(), settings))
            if error.code == "rate_limit" and error.retryable:
                # The others wait out the limit, not this run's own growing backoff.
                throttle.limited(error.retry_after or backoff(1, settings))
            if once or wait > patience() or not may_retry(error, failures, settings, has_backup):
                raise
            headline = error.headline(target)
            announce(f"{headline} Retrying in {wait:.1f} s (attempt {failures.total() + 1}).", "")
            async with drain.interrupting(patient=False):
                await asyncio.sleep(wait)
        else:
            throttle.answered()
            return answer


def may_retry(
    error: ProviderError, failures: Counter[str], settings: RunnerSettings, has_backup: bool
) -> bool:
    """`failures` counts this call's errors by code, `error` included."""
    # A second silence would use up the time that the backup needs.
    if not error.retryable or (error.code == "silence" and has_backup):
        return False
    # With nowhere else to turn, only the deadline ends the wait for a rate limit.
    excused = 0 if has_backup else failures["rate_limit"]
    return (
        failures.total() - excused < settings.retry_attempts
        and failures["bad_response"] < settings.retry_bad_response_attempts
    )


def backoff(failures: int, settings: RunnerSettings) -> float:
    """Doubles with each failure. Jitter keeps runs that failed together from returning together."""
    doubled = settings.retry_first_seconds * 2.0 ** min(failures - 1, 64)
    return min(doubled, settings.retry_max_seconds) * random.uniform(0.5, 1)
