"""The words in which servers say what is wrong, for those that have no code for it."""

import re


def _any_of(*patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(patterns), re.IGNORECASE | re.DOTALL)


OVERFLOW = _any_of(
    # OpenAI, vLLM, SGLang, llama.cpp, Ollama, LM Studio, Mistral, MiniMax, OpenRouter
    r"(exceed|maximum|max |longer than|greater than|larger than|too l).{0,60}"
    r"context[ _](window|length|size|limit)",
    r"context[ _](window|length|size).{0,40}(exceed|of only|is (only )?[0-9])",
    r"context overflow|n_keep.{0,20}>= ?n_ctx",
    # Anthropic, Bedrock, Zhipu, vLLM
    r"(prompt|input)( is| was)? too long|prompt exceeds max|longer than the maximum model length",
    # Gemini, Copilot, xAI, Kimi
    r"(input|prompt) token count.{0,40}exceeds|maximum (prompt|allowed input) length",
    r"exceeded model token limit",
    # Groq, Cerebras, Cohere, DashScope, TGI, Together
    r"reduce the length of the messages|tokens in the prompt cannot exceed",
    r"range of input length should be|`inputs` (tokens \+|must have less than)",
    # Gemini, for a request of too many bytes
    r"request payload size exceeds",
)
# OpenAI's and Groq's refusal of a request that is larger than the whole allowance for a minute.
NEVER_FITS = _any_of(r"request too large for")
BAD_KEY = _any_of(r"API key (not valid|expired)|API_KEY_INVALID|(incorrect|invalid) API key")
NO_MODEL = _any_of(r"not a valid model|model not exist|has been decommissioned")
NO_MEMORY = _any_of(r"requires more system memory")
NOT_LOADED = _any_of(r"model (is |was )?unloaded|model has crashed")
# vLLM names the window in this too, but without the limit the prompt may well fit.
OUTPUT_TOO_LARGE = _any_of(r"max_(completion_)?tokens.{0,3} is too large")
NO_CREDIT = _any_of(
    r"credit balance is too low|reached your specified (workspace )?API usage|insufficient balance",
    r"insufficient_quota|billing_error",
    # Gemini words a limit by the minute and one by the day alike. The quota's id tells them apart.
    r'"quotaId": "[^"]*PerDay|Quota exceeded for metric: \S+ limit: 0\b',
)
NOT_IN_PLAN = _any_of(r"free_tier\S* limit: 0\b")
FLAGGED = _any_of(r"(was|been) flagged|content exists risk|content management policy")
NO_IMAGES = _any_of(
    r"(image|vision)s?( input)?s? (is |are )?(not |un)supported|not a multimodal model",
    r"(not|n't|found that) support (image|vision|multimodal)|missing data required for image",
    r"unknown variant .image_url|image_url is only supported",
)
NO_TOOLS = _any_of(
    r"(not|n't|found that) support (tools|tool[ _](use|call)|function[ _]call)",
    r"(tools|tool[ _](use|calling)|function[ _]calling).? (is |are )?not (supported|enabled)",
    r"requires --(jinja|enable-auto-tool-choice)",
)
# A chat template that raises, which llama-server may report as its own fault.
BAD_TEMPLATE = _any_of(r"jinja exception|roles must alternate|JSON schema (conversion|in format)")
ABOUT_IMAGES = _any_of(r"image|vision|multimodal|content.? must be a string")
ABOUT_REASONING = _any_of(r"signature|thinking.{0,20}block|reasoning|encrypted.content")
ABOUT_RESPONSE_FORMAT = _any_of(r"response.format|verbose_json|diarized_json|chunking_strategy")
AUDIO_TOO_LONG = _any_of(
    r"HTTP 413|duration.{0,40}(longer than|exceed)|(file|content) size.{0,40}exceed|too large"
)
AUDIO_UNREADABLE = _any_of(
    # whisper.cpp
    r"failed to read (audio|WAV)|ffmpeg",
    # OpenAI, Groq, vLLM
    r"(invalid|unsupported|unrecognized) (file|audio)|(not be|failed to) decode|corrupt|too short",
    r"valid media file|file must be one of|format not recogni[sz]ed",
)
