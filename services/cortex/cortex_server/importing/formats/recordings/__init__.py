"""Meetings, captions and speech-to-text outputs."""

from ...reading.format import Format
from .captions import BY_SUFFIX, SBV, SRT, VTT
from .jsonl import JSONL
from .meetings.meet import MEET
from .meetings.otter import OTTER
from .meetings.teams import TEAMS_JSON, TEAMS_TIMINGS, TEAMS_TURNS
from .meetings.teams_recap import TEAMS_RECAP
from .meetings.zoom import ZOOM, ZOOM_VTT
from .transcribers.assemblyai import ASSEMBLYAI
from .transcribers.aws import AWS
from .transcribers.deepgram import DEEPGRAM
from .transcribers.oversize import OVERSIZE
from .transcribers.whisper import WHISPER

FORMATS: tuple[Format, ...] = (
    OVERSIZE,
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
    TEAMS_RECAP,
    MEET,
    TEAMS_TURNS,
    OTTER,
)
GENERIC: tuple[Format, ...] = (JSONL, *BY_SUFFIX)
