"""The one exception that the client raises."""

import grpc


class CortexError(Exception):
    """A call was refused or could not be made. A run that fails is an `error` event instead."""

    def __init__(self, message: str, code: grpc.StatusCode = grpc.StatusCode.UNKNOWN) -> None:
        super().__init__(message)
        self.message = message
        self.code = code
