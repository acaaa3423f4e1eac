"""How large things may be, and the refusals that say so."""

from cortex_common.errors import InvalidInput

MIB = 1024 * 1024
REQUEST_BYTES = 64 * MIB
DOCUMENT_BYTES = 32 * MIB
TEXT_BYTES = MIB
# As far as CORTEX_MAX_MESSAGE_BYTES can be raised: one message must fit in an answer.
LARGEST_TEXT_BYTES = 3 * MIB
DESCRIPTION_BYTES = 4096
PARTICIPANTS = 1000
METADATA_BYTES = 64 * 1024
PATH_BYTES = 4096
FACETS = 256
# The ids of a full batch must fit in one answer.
NAME_BYTES = 256
BATCH = 10_000
RECORDS = 1000
# Stock clients refuse more than 4 MiB. The rest is for a page token.
RESPONSE_BYTES = 4 * MIB - 16 * 1024
# What an entry of a repeated field costs on top of its own size: a tag and a length.
FRAMING_BYTES = 5


def check_size(field: str, value: str, most: int, advice: str = "Shorten it.") -> None:
    if (size := len(value.encode())) > most:
        raise InvalidInput(f"{field} is {size:,} bytes, and the limit is {most:,}. {advice}")


def check_count(field: str, count: int, most: int) -> None:
    if count > most:
        raise InvalidInput(f"{field} has {count:,} entries, and the limit is {most:,}. Send fewer.")


def count_or_default(field: str, value: int, default: int, most: int) -> int:
    if not 0 <= value <= most:
        raise InvalidInput(f"{field} is {value}. Use 1 to {most:,}, or 0 for {default:,}.")
    return value or default
