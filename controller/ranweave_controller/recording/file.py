"""The file of a recording, as recording.proto describes it."""

import gzip
import zlib
from collections.abc import Iterator
from pathlib import Path

from google.protobuf.message import DecodeError

from ranweave_proto.v1.recording_pb2 import Record

_NAME = b"ranweave recording "
HEADING = _NAME + b"1\n"

_LENGTH_BYTES = 4
_MOST_RECORD_BYTES = 256 * 1024 * 1024
_BLOCK_BYTES = 256 * 1024
_GZIP_MARK, _GZIP_WINDOW, _GZIP_TRAILER_BYTES = b"\x1f\x8b", 31, 8


class RecordingError(Exception):
    """The file cannot be replayed. The message names the cause."""


class DamageError(RecordingError):
    """It is a recording, and was changed after it was written."""


def framed(record: Record) -> bytes:
    data = record.SerializeToString()
    return len(data).to_bytes(_LENGTH_BYTES, "little") + data


def packed(frames: bytes) -> bytes:
    """A gzip member, with a checksum of its own. The file is whole after each one."""
    return gzip.compress(frames, compresslevel=1, mtime=0)


def read_records(path: Path) -> Iterator[Record]:
    """Every whole record, one at a time. The file may be cut off, or have been gunzipped."""
    held, headed, count = bytearray(), False, 0
    try:
        for piece in _pieces(path):
            held += piece
            if not headed and len(held) >= len(HEADING):
                _require_heading(path, bytes(held[:32]))
                headed, held = True, held[len(HEADING) :]
            while headed and (data := _take_frame(held)) is not None:
                yield Record.FromString(data)
                count += 1
    except OSError as error:
        raise RecordingError(f"cannot read {path}: {error.strerror or error}") from None
    except (zlib.error, DecodeError):
        if headed:
            raise DamageError(f"{path} is damaged after its first {count:,} records") from None
    if not headed:
        _require_heading(path, bytes(held))


def _require_heading(path: Path, start: bytes) -> None:
    if start.startswith(HEADING):
        return
    version = start.removeprefix(_NAME).partition(b"\n")[0]
    if start.startswith(_NAME) and version.isdigit() and version != b"1":
        raise RecordingError(
            f"{path} has format {version.decode()}, and this release reads format 1. "
            "If a later release wrote it, upgrade ranweave"
        )
    raise RecordingError(f"{path} is not a recording of `--record`")


def _take_frame(held: bytearray) -> bytes | None:
    if len(held) < _LENGTH_BYTES:
        return None
    end = _LENGTH_BYTES + int.from_bytes(held[:_LENGTH_BYTES], "little")
    if end > _MOST_RECORD_BYTES:
        raise DecodeError
    if len(held) < end:
        return None
    data = bytes(held[_LENGTH_BYTES:end])
    del held[:end]
    return data


def _pieces(path: Path) -> Iterator[bytes]:
    """`gzip.open` cannot tell a file that was cut off from one that is damaged."""
    inflater, compressed = zlib.decompressobj(_GZIP_WINDOW), None
    for block in _blocks(path):
        compressed = block.startswith(_GZIP_MARK) if compressed is None else compressed
        if not compressed:
            yield block
            continue
        while block or not inflater.eof:
            if inflater.eof:
                inflater = zlib.decompressobj(_GZIP_WINDOW)
                block = block.lstrip(b"\0")
            piece = inflater.decompress(block, _BLOCK_BYTES)
            block = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
            if not piece and not block:
                break
            yield piece


def _blocks(path: Path) -> Iterator[bytes]:
    """Without the zeros that a power cut can leave at the end of a file."""
    zeros = 0
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            if kept := block.rstrip(b"\0"):
                for done in range(0, zeros, _BLOCK_BYTES):
                    yield bytes(min(_BLOCK_BYTES, zeros - done))
                yield kept
                zeros = 0
            zeros += len(block) - len(kept)
    if zeros <= _GZIP_TRAILER_BYTES:
        yield bytes(zeros)
