"""Routes that send a whole pool."""

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import StreamingResponse

from ladderline_streams.api.answers import refusals
from ladderline_streams.api.parameters import PoolName, reader_of
from ladderline_streams.pool.packing import decompress

router = APIRouter(prefix="/v1/pools/{pool}", tags=["downloads"], responses=refusals(404, 422, 429))


@router.get("/snapshot")
async def snapshot(request: Request, pool: PoolName) -> Response:
    """The newest snapshot as JSON Lines: its chunks, then its manifest."""
    reader = reader_of(request)
    await reader.status(pool)
    if not (messages := await reader.snapshot(pool)):
        raise HTTPException(404, f"the pool {pool!r} has no snapshot yet")
    return StreamingResponse((decompress(each) + b"\n" for each in messages), media_type="application/x-ndjson")
