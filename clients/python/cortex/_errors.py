"""The one exception that the client raises."""

import grpc


class CortexError(Exception):
    """A call was refused or could not be made, or the run of a `generate` failed.

    Only a failed run has a `use_id` and an `error_code`, which is that of its `error` event.
    """

    def __init__(
        self,
        message: str,
        code: grpc.StatusCode = grpc.StatusCode.UNKNOWN,
        *,
        use_id: str = "",
        error_code: str = "",
    ) -> None:
        super().__init__(message)
        self.message = message
        self.code = code
        self.use_id = use_id
        self.error_code = error_code
