"""Meetings, captions and speech-to-text outputs."""

from ...reading.format import Format
from .assemblyai import ASSEMBLYAI
from .aws import AWS
from .captions import BY_SUFFIX, SBV, SRT, VTT
from .deepgram import DEEPGRAM
from .jsonl import JSONL
from .meet import MEET
from .otter import OTTER
from .teams import TEAMS_JSON, TEAMS_TIMINGS, TEAMS_TURNS
from .whisper import WHISPER
from .zoom import ZOOM, ZOOM_VTT

FORMATS: tuple[Format, ...] = (
    ASSEMBLYAI,
    AWS,
    DEEPGRAM,
    TEAMS_JSON,
    *WHISPER,
    ZOOM_VTT,
    VTT,
    # These would pass for SRT.
    TEAMS_TIMINGS,
    SRT,
    SBV,
    ZOOM,
    MEET,
    TEAMS_TURNS,
    OTTER,
)
GENERIC: tuple[Format, ...] = (JSONL, *BY_SUFFIX)
