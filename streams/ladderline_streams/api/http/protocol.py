"""Uvicorn's HTTP protocol, with the limit on headers that its fast parser lacks."""

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from ladderline_streams import limits


class BoundedProtocol(HttpToolsProtocol):
    _unfinished_bytes = 0
    """Received since the parser last came to the end of some headers, or to a piece of a body."""

    def data_received(self, data: bytes) -> None:
        self._unfinished_bytes += len(data)
        super().data_received(data)
        if self._unfinished_bytes > limits.HEADER_BYTES and not self.transport.is_closing():
            self.send_400_response(f"The headers are over the limit of {limits.HEADER_BYTES} bytes.")

    def on_headers_complete(self) -> None:
        self._unfinished_bytes = 0
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._unfinished_bytes = 0
        super().on_body(body)
